"""Choosing the flows that a route streams as CSV or Parquet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from overyear.ensembles.ensemble import Ensemble
from overyear.ensembles.exports.extract import Blocks, Extract, spans_of
from overyear.ensembles.exports.shards import Source, finished
from overyear.ensembles.exports.units import Steps
from overyear.ensembles.store import Store
from overyear.errors import InputError
from overyear.records.record import positions
from overyear_service.storage import reaching_storage

MEDIA_TYPES = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet"}


def extract_of(ensemble: Ensemble, spans: tuple[range, ...]) -> Extract:
    """Return the description of some whole realizations."""
    parameters = ensemble.parameters
    return Extract(
        parameters.sites, spans, Steps.of(ensemble), parameters.units, ensemble.attributes()
    )


def read_slice(
    store: Store, sites: Sequence[str] | None, realizations: str | None, years: int | None
) -> tuple[Extract, Blocks]:
    """Check a choice from a store, and return it with its flows, which are read on demand."""
    with reaching_storage():
        store, attributes = finished(str(store))
        source, ensemble = Source.of(store), store.ensemble
        flows = source.open()
    whole = extract_of(ensemble, spans_of(realizations, ensemble.request.realizations))
    chosen = positions(sites or whole.sites, whole.sites, "sites")
    if years and years > ensemble.request.years:
        raise InputError(f"years cannot be {years}: the store holds {ensemble.request.years:,}.")
    count = years * 12 // ensemble.step if years else whole.steps.count
    extract = replace(
        whole,
        sites=tuple(sites or whole.sites),
        steps=replace(whole.steps, count=count),
        provenance={name: attributes.get(name) for name in whole.provenance},
    )
    batches = (batch for span in extract.spans for batch in source.batches(span))
    return extract, ((b, flows[b.start : b.stop, :count, :][..., chosen]) for b in batches)
