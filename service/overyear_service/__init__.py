"""The command line and the service. They offer commands and HTTP routes, and no Python names.

The API and the runner share nothing but the catalogue and the storage, so any number of either
can run on any machines.
"""

__all__: list[str] = []
