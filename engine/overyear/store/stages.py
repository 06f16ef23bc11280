"""What a scenario did to some flows. Stores and files of every version say it only in words."""

from __future__ import annotations

import re
from typing import Literal, TypeAlias

Stage: TypeAlias = Literal["conditioning", "given_years", "change_factors", "ramp"]

_WORDING: dict[Stage, str] = {
    "conditioning": r"^conditioned on the record ",
    "given_years": r"^disaggregated from given annual series",
    "change_factors": r"(^|; )scaled by change factors",
    "ramp": r", reached in \d+ years$",
}
"""What `Scenario.describe` writes. Each is tied to its place, since a site's name may be there."""


def stages_in(scenario: str) -> frozenset[Stage]:
    """Return the stages that the attribute `scenario` tells of."""
    return frozenset(stage for stage, words in _WORDING.items() if re.search(words, scenario))
