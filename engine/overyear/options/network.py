"""A river network, in the one form that the library, the command, the API and a study share."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal, Self, TypeAlias, Union

from pydantic import Field, field_validator, model_validator

from overyear.options.base import Options, ReadBy, Shown

if TYPE_CHECKING:
    import pandas as pd

Form = Literal["total", "local"]
"""All the water that passes a site, or that less the totals just upstream."""

Links: TypeAlias = dict[str, str | None]
"""The site that each one drains to, or None at an outlet."""

NetworkLike: TypeAlias = Union[
    Mapping[str, str | None], "pd.Series", "pd.DataFrame", str, os.PathLike[str]
]


def loop_in(links: Mapping[str, str | None]) -> str | None:
    """Return a sentence about the first loop among some links, if they have one."""
    drained: set[str] = set()
    for start in links:
        path: dict[str, None] = {}
        site: str | None = start
        while site is not None and site not in drained:
            if site in path:
                loop = [*list(path)[list(path).index(site) :], site]
                return f"the network has a loop: {' drains to '.join(map(repr, loop))}"
            path[site], site = None, links.get(site)
        drained |= path.keys()
    return None


class NetworkOptions(Options):
    """How a record's sites lie along their rivers."""

    network: Annotated[
        Annotated[Links, Field(min_length=1)] | None,
        Shown("FILE"),
        ReadBy("overyear.network.reading:read_network"),
    ] = Field(
        None,
        exclude_if=lambda value: value is None,
        description="The site that each one drains to, and none at an outlet. In a file, the "
        "columns site and downstream. Total and local flows then add up exactly.",
    )
    flows: Form | None = Field(
        None,
        exclude_if=lambda value: value is None,
        description="What the record of a network holds: all the water that passes each site "
        "(total, the default), or what enters below the sites upstream (local).",
    )

    @property
    def form(self) -> Form:
        """The form of the record's flows."""
        return self.flows or "total"

    @field_validator("network")
    @classmethod
    def _blank_at_an_outlet(cls, links: Links | None) -> Links | None:
        return links and {site: below or None for site, below in links.items()}  # TOML has no null

    @model_validator(mode="after")
    def _check_network(self) -> Self:
        if self.flows and not self.network:
            raise ValueError(
                "--flows tells what the record of a network holds. Give --network too."
            )
        if loop := loop_in(self.network or {}):
            raise ValueError(f"In --network, {loop}. Leave the outlet's downstream blank.")
        return self
