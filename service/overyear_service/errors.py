"""Why the service refuses a request. Wrong input is the engine's InputError."""

from overyear.errors import OveryearError


class UnknownCallerError(OveryearError):
    """There is no token, or none that is valid."""


class ForbiddenError(OveryearError):
    """The token's role is too weak."""


class NotFoundError(OveryearError):
    """Nothing has this id."""


class ConflictError(OveryearError):
    """The thing is in use, or not in the state that the request needs."""


class GoneError(OveryearError):
    """A reader asks for more of a store that is no longer there."""


class BusyError(OveryearError):
    """The queue is full."""


class UnavailableError(OveryearError):
    """The catalogue or the storage is out of reach, which may pass."""
