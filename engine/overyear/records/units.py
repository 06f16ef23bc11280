"""What a unit says about how flows add up."""

import re

_RATE = re.compile(
    r"(/|\bper\s)\s*(s|sec|second|min|minute|h|hr|hour|d|day)\b"
    r"|(?<![a-z])(s|d|day)\^?(-1|⁻¹)"
    r"|^\s*(k?cfs|cms|cumecs?|cusecs?|mgd|mld|gpm|lps)\s*$",
    re.IGNORECASE,
)


def is_rate(units: str | None) -> bool:
    """Return whether the unit is a rate (m3/s), and not an amount for each step (acre-ft)."""
    return units is not None and _RATE.search(units) is not None
