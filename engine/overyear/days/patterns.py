"""What a parameter set holds in order to make days."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import model_validator

from overyear.arrays import Array
from overyear.serialization import Axes, BySite, Stored
from overyear.time_axis import DayAxis

ByGauge = Annotated[Array, Axes("gauge")]


class DailyPatterns(Stored):
    """The recorded days of a basin's gauges, and how each site follows one of them.

    A gauge is a site with enough days of its own. Flows are in the parameter set's unit, so a
    volume is that of one day.
    """

    first_day: int
    """Counted from 1 January 1970."""
    flows: Annotated[Array, Axes("gauge day", gaps=True)]
    """A gauge's days lie together, since they then compress better."""
    gauges: tuple[int, ...]
    """The site of each gauge."""
    donors: tuple[int, ...]
    """The gauge of each site: its own, or the one whose pattern it borrows."""
    origin: BySite
    """The flow from which a site's days are measured: zero, unless it has negative ones."""
    scale: BySite
    """A site's mean day, measured from its origin."""
    peak_stretch: ByGauge
    low_lift: ByGauge
    """Both are calibrated, and `hydrographs.Tails` says what they do."""

    @property
    def axis(self) -> DayAxis:
        """The recorded days."""
        return DayAxis(self.first_day, self.flows.shape[1])

    @model_validator(mode="after")
    def _check_gauges(self) -> Self:
        gauges, sites = range(len(self.flows)), range(len(self.scale))
        if len(self.donors) != len(sites) or not set(self.donors) <= set(gauges):
            raise ValueError("each site must follow one of the gauges")
        if len(self.gauges) != len(gauges) or not set(self.gauges) <= set(sites):
            raise ValueError("each gauge must be one of the sites")
        if not (self.scale > 0).all():
            raise ValueError("each scale must be positive")
        return self
