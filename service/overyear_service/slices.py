"""Choosing the flows that a route streams as CSV or Parquet."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from overyear.arrays import Array
from overyear.ensembles.ensemble import Ensemble
from overyear.exports.conversion import Conversion
from overyear.exports.extract import Blocks, Extract, provenance_of, spans_of, weights_of
from overyear.exports.tables import CSV
from overyear.options.analysis import ExportOptions
from overyear.options.network import Form
from overyear.records.record import positions
from overyear.store.forms import no_network
from overyear.store.source import EnsembleSource
from overyear.store.store import Store
from overyear.warning import warn
from overyear_service.storage import reaching_storage

MEDIA_TYPES = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet"}


def extract_of(ensemble: Ensemble, spans: tuple[range, ...]) -> Extract:
    """Return the description of some whole realizations."""
    parameters, provenance = ensemble.parameters, _provenance(ensemble.attributes())
    return Extract(parameters.sites, spans, ensemble.steps, parameters.units, provenance)


def in_form(
    ensemble: Ensemble, extract: Extract, flows: Array, form: Form | None
) -> tuple[Extract, Array]:
    """Return some of an ensemble's realizations, and their description, in any form asked for."""
    if form is None:
        return extract, flows
    if (network := ensemble.parameters.content.network) is None:
        raise no_network(form)
    provenance = extract.provenance | {"flows": form}
    return replace(extract, provenance=provenance), network.links.convert(flows, network.form, form)


def read_slice(store: Store, chosen: ExportOptions) -> tuple[Extract, Blocks]:
    """Check a choice from a store, and return it with its flows, which are read on demand."""
    with reaching_storage():
        source = EnsembleSource.of(str(store)).in_asked_form(chosen.flows)
        shards = source.finest[0]
        flows = shards.open()
    spans = spans_of(chosen.realizations, source.realizations)
    names = tuple(chosen.sites or source.sites)
    places, conversion = positions(names, source.sites, "sites"), Conversion.of(source, chosen, CSV)
    for note in conversion.notes():
        warn(note)
    provenance, steps = _provenance(source.attributes), conversion.read.length
    weights = weights_of(chosen.realizations)
    extract = Extract(names, spans, conversion.written, conversion.units, provenance, weights)
    batches = (batch for span in spans for batch in shards.batches(span))
    return extract, (
        (b, conversion(flows[b.start : b.stop, :steps, :][..., places])) for b in batches
    )


def _provenance(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return provenance_of(attributes) | {
        name: attributes[name] for name in ("seasons", "year_start")
    }
