"""A network's record in both forms, so that its ensemble can be judged in both."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from overyear.analysis.comparable import in_units_of
from overyear.arrays import Array, ratio
from overyear.network.links import Network
from overyear.options.network import Form
from overyear.records.record import Record
from overyear.store.source import EnsembleSource


@dataclass(frozen=True)
class BothForms:
    """A record at all of an ensemble's sites and in its unit, with gaps at any that it lacks.

    Attributes:
        form: That of the ensemble, which the record is taken to share.
    """

    network: Network
    form: Form
    records: dict[Form, Record]

    @classmethod
    def of(cls, source: EnsembleSource, record: Record) -> BothForms | None:
        """Return the record's months in both forms, if the ensemble is of a network."""
        if (network := source.network) is None:
            return None
        values = np.full((len(record.values), len(source.sites)), np.nan)
        for place, site in enumerate(source.sites):
            if site in record.sites:
                values[:, place] = record.values[:, record.sites.index(site)]
        given = in_units_of(
            source, replace(record, values=values, sites=source.sites, days=None), []
        )
        records: dict[Form, Record] = {
            form: replace(given, values=network.convert_record(given.values, source.form, form))
            for form in ("total", "local")
        }
        return cls(network, source.form, records)

    @property
    def other(self) -> Form:
        """The form that the ensemble is not in."""
        return "local" if self.form == "total" else "total"

    def differing(self, sites: tuple[str, ...]) -> list[str]:
        """Return those of some sites at which the other form is known, and is another series."""
        differs = self.network.has_upstream & np.isfinite(self.mean(self.other))
        return [site for site in sites if differs[self.network.sites.index(site)]]

    def mean(self, form: Form) -> Array:
        """Return each site's mean flow in a step, or NaN if it has no value."""
        values = self.records[form].values
        return ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0), np.nan)

    def is_mistaken(self, bias: Array) -> bool:
        """Return whether the record seems to hold the other form, given every site's bias."""
        mean = self.mean(self.form)
        made = mean + bias * np.nanmean(np.abs(self.records[self.form].values), axis=0)
        converted = self.network.convert(made, self.form, self.other)
        return bool(np.abs(converted - mean).sum() < np.abs(made - mean).sum() / 4)
