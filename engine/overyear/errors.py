"""What Overyear raises. Each message names the cause and the remedy."""


class OveryearError(Exception):
    """The base of every error that a user can put right."""


class InputError(OveryearError, ValueError):
    """A record, an option or a parameter file cannot be used."""


class StoreError(OveryearError):
    """An output is in the way, unfinished, damaged or out of reach."""


class ExistsError(StoreError):
    """An output is in the way, which no retry would change."""


class OveryearWarning(UserWarning):
    """The work went on, but its result needs care."""
