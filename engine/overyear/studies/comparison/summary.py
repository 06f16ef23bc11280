"""The summary of an ensemble: all that the comparison needs of it, in a small file."""

from __future__ import annotations

from collections.abc import Sequence

from pydantic import ValidationError

from overyear.errors import InputError, StoreError
from overyear.files import Location, explained
from overyear.options.analysis import ReservoirOptions
from overyear.serialization import Stored
from overyear.store.source import EnsembleSource
from overyear.studies.comparison.flow_summary import FlowSummary
from overyear.studies.comparison.reservoir_summary import ReservoirSummary
from overyear.warning import warn


class Summary(Stored):
    """An ensemble's size, its flows, and each grid of reservoirs. It names no path."""

    sites: tuple[str, ...]
    realizations: int
    years: int
    start: str
    description: str
    flows: FlowSummary
    reservoirs: tuple[ReservoirSummary, ...]

    @classmethod
    def load(cls, path: str) -> Summary:
        """Return the summary in a file."""
        with explained(f"read {path}"):
            content = Location.of(path).read()
        try:
            return cls.model_validate_json(content)
        except ValidationError:
            raise StoreError(f"{path} is damaged. Delete it, and run the study again.") from None


def summarise(
    store: str, kept: str, reservoirs: Sequence[ReservoirOptions] = (), baseline: str | None = None
) -> None:
    """Work out the summary of a store in this thread and in bounded memory, and write it whole.

    Args:
        store: The path or URL of the store.
        kept: The file to write.
        reservoirs: The basin's reservoirs, which are the same for each of its scenarios.
        baseline: The file of the baseline's summary, unless this is the baseline.
    """
    source = EnsembleSource.of(store).in_form("total")
    if baseline is None:
        grids = [ReservoirSummary.of_baseline(source, options) for options in reservoirs]
    else:
        before = Summary.load(baseline)
        if before.sites != source.sites:
            raise InputError(
                "The scenario has other sites than the baseline, so they cannot be compared. "
                "Make it a basin of its own."
            )
        if len(before.flows.seasons) != source.axis.seasons:
            warn(
                "This scenario's year has other steps than the baseline's. So its months are not "
                "compared, and those steps alone change a reservoir with a seasonal balance."
            )
        pairs = zip(before.reservoirs, reservoirs, strict=True)
        grids = [grid.in_scenario(source, options) for grid, options in pairs]
    summary = Summary(
        sites=source.sites,
        realizations=len(source.realizations),
        years=source.axis.years,
        start=source.axis.period[0],
        description=_description(source),
        flows=FlowSummary.of(source),
        reservoirs=tuple(grids),
    )
    with explained(f"write {kept}"):
        Location.of(kept).write(summary.model_dump_json().encode())


def _description(source: EnsembleSource) -> str:
    attributes, hurst = source.attributes, source.fit.options.get("hurst")
    parts = [
        attributes.get("scenario", "none") != "none" and attributes["scenario"],
        f"model {attributes.get('model')}",
        hurst and (f"H of {hurst:g}" if isinstance(hurst, float) else "H as given"),
        attributes.get("uncertainty") and "parameter uncertainty",
        source.days and "daily",
        source.network and "total flows of a network",
    ]
    return "; ".join(str(part) for part in parts if part)
