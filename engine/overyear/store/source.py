"""An ensemble to analyse or export, whether it is in a store or in an xarray object."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import xarray as xr

from overyear import months
from overyear.ensembles.fit_summary import FitSummary
from overyear.errors import InputError
from overyear.files import Location, PathLike
from overyear.network.links import Network
from overyear.options.network import Form
from overyear.parallel import Executor, on_active_scheduler
from overyear.store import forms, xarray_flows
from overyear.store.layout import Layout
from overyear.store.reading import open_ensemble, open_flows
from overyear.store.shards import Days, Shards
from overyear.store.stages import Stage, stages_in
from overyear.store.store import Store
from overyear.time_axis import DayAxis, Steps, TimeAxis
from overyear.units import days_are_summed
from overyear.warning import warn

EnsembleLike: TypeAlias = PathLike | xr.DataArray | xr.Dataset


@dataclass(frozen=True, eq=False)
class EnsembleSource:
    """A whole ensemble, and what is known about it.

    The `shards` and the `axis` of a daily ensemble are its months, which are made from the days as
    they are read. So whatever works on months takes it as it is, and the rest asks for `days`.

    Attributes:
        realizations: Their numbers, rising. A store's are their places in it.
        location: The store that holds the flows, or that they were opened from.
        is_as_dated: Whether the steps are still those that the flows were generated at.
        executor: Who reads the shards, unless the caller has workers of its own.
        days: The flows day by day, if the ensemble is a daily one.
    """

    shards: Shards
    realizations: Sequence[int]
    axis: TimeAxis
    sites: tuple[str, ...]
    attributes: Mapping[str, Any]
    location: Location | None
    is_as_dated: bool
    executor: Executor
    days: Days | None = None

    @classmethod
    def of(cls, ensemble: EnsembleLike) -> EnsembleSource:
        """Return the source of a store or an xarray object, or say why it cannot be one."""
        if not isinstance(ensemble, str | os.PathLike | xr.DataArray | xr.Dataset):
            raise InputError(
                "Give the path or the URL of a store, or what `generate` or `open_ensemble` "
                f"returned, not a {type(ensemble).__name__}."
            )
        if isinstance(ensemble, xr.DataArray | xr.Dataset):
            flow = xarray_flows.arranged(ensemble)
            layout = Layout.choose(len(flow), flow.sizes["time"], flow.sizes["site"], None)
            shards = Shards(layout, partial(xarray_flows.FiniteFlows, flow.variable))
            numbers: Sequence[int] = flow["realization"].to_numpy().tolist()
            executor = Executor(partial(on_active_scheduler, scheduler="threads"))
        else:
            flow, store = open_ensemble(ensemble)["flow"], Store.at(ensemble)
            shards = Shards(store.plan.layout, partial(open_flows, str(store), store.plan.digest))
            numbers, executor = range(len(flow)), Executor()
        sites, url = tuple(map(str, flow["site"].to_numpy())), flow.encoding.get("store")
        steps, location = xarray_flows.time_axis(flow), Location.of(url) if url else None
        attributes = xarray_flows.plain(flow.attrs)
        if isinstance(steps, DayAxis):
            days, axis = Days(shards, steps), steps.monthly()
            shards = days.gathered(axis, summed=days_are_summed(attributes.get("units")))
        else:
            days, axis = None, steps
        is_resampled = attributes.get("seasons", axis.seasons) != axis.seasons
        if is_resampled:
            warn(
                f"The flows were made with {attributes['seasons']} steps a year and now have "
                f"{axis.seasons}. They are taken to be in {attributes.get('units')} still, which "
                "is right if rates were averaged or volumes added up. If not, set attrs['units']."
            )
        is_as_dated = not is_resampled and xarray_flows.keeps_its_dates(flow, steps)
        return cls(shards, numbers, axis, sites, attributes, location, is_as_dated, executor, days)

    @property
    def name(self) -> str:
        """What to call the ensemble in a title."""
        return self.location.path.rpartition("/")[2] if self.location else "flows in memory"

    @property
    def units(self) -> str | None:
        """The unit of the flows, or None if it is not known."""
        units = self.attributes.get("units", "unknown")
        return None if units == "unknown" else str(units)

    @property
    def year_start(self) -> int:
        """The calendar month in which the model's year starts, or else that of the first step."""
        stated = self.attributes.get("year_start")
        fits = isinstance(stated, int) and self.axis.first_season(stated) is not None
        return int(stated) if stated and fits else months.number_of(self.axis.first)

    @property
    def fit(self) -> FitSummary:
        """The summary of the fit, which is empty for flows that Overyear did not make."""
        try:
            return FitSummary.model_validate_json(self.attributes["fit"])
        except (KeyError, ValueError):
            return FitSummary()

    @property
    def stages(self) -> frozenset[Stage]:
        """What the scenario did to the flows."""
        return stages_in(str(self.attributes.get("scenario")))

    @property
    def finest(self) -> tuple[Shards, Steps]:
        """The flows and their steps as they are kept: the days, if there are any."""
        return (self.days.shards, self.days.axis) if self.days else (self.shards, self.axis)

    @property
    def network(self) -> Network | None:
        """The network among the sites, if the flows are those of one."""
        links = forms.links_among(self.attributes)
        return Network.of(links, self.sites) if links else None

    @property
    def form(self) -> Form:
        """Whether a network's flows are its totals or its local flows."""
        return "local" if self.attributes.get("flows") == "local" else "total"

    def in_form(self, form: Form | None) -> EnsembleSource:
        """Return the ensemble with any network's flows in this form, converted as they are read."""
        links = forms.links_among(self.attributes)
        if links is None or form is None or form == self.form:
            return self
        convert = partial(
            forms.converted, links=links, sites=self.sites, given=self.form, wanted=form
        )
        days = self.days and replace(self.days, shards=convert(self.days.shards))
        attributes = {**self.attributes, "flows": form}
        return replace(self, shards=convert(self.shards), days=days, attributes=attributes)

    def in_asked_form(self, form: Form | None) -> EnsembleSource:
        """Return the ensemble in the form of any `--flows`, which only a network has."""
        if form and self.network is None:
            raise forms.no_network(form)
        return self.in_form(form)

    def stated_in(self, units: str | None) -> EnsembleSource:
        """Return the ensemble with any `--store-units`, which settle how its days make months."""
        if units is None:
            return self
        stated = replace(self, attributes={**self.attributes, "units": units})
        if self.days is None:
            return stated
        return replace(stated, shards=self.days.gathered(self.axis, summed=days_are_summed(units)))

    def check_whole_years(self, purpose: str) -> None:
        """Refuse a purpose that needs whole years, if the flows were cut to something else."""
        if self.axis.length % self.axis.seasons:
            raise InputError(
                f"{purpose} needs whole years, and the flows run from {self.axis}. Select a "
                f"multiple of {self.axis.seasons} {'months' if self.days else 'steps'}."
            )
