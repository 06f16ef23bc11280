"""The engine's messages speak of flags and commands. Here they come to speak of fields."""

from __future__ import annotations

import re

from overyear.options.base import Options, flag
from overyear.store.store import REPAIR
from overyear_service import bodies

_FIELDS = {
    flag(name): name
    for body in vars(bodies).values()
    if isinstance(body, type) and issubclass(body, Options)
    for name in body.model_fields
}
REPAIR_ROUTE = "Resume the ensemble with repair=true to mend it."
_ADVICE = {REPAIR: REPAIR_ROUTE, "`overyear verify` names the shard.": REPAIR_ROUTE}


def for_callers(message: str) -> str:
    """Return a message with `year_start` for `--year-start`, and the like."""
    for command, route in _ADVICE.items():
        message = message.replace(command, route)
    return re.sub(r"(?<![\w'\"])--[a-z-]+", lambda found: _FIELDS.get(found[0], found[0]), message)
