"""The command line. It offers commands, and no Python names."""

__all__: list[str] = []
