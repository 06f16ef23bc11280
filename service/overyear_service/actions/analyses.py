"""Ordering reports, reservoir studies, exports and hindcasts. A question is answered once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sql

from overyear.analysis.hindcast.halves import Halves
from overyear.analysis.reservoirs.reliability import check_reservoirs
from overyear.analysis.selection.selecting import check_source
from overyear.analysis.validation.validation import check_validation
from overyear.errors import InputError
from overyear.exports.exporting import check_export
from overyear.options.analysis import ValidateOptions
from overyear.options.fit import FitOptions
from overyear.store.source import EnsembleSource
from overyear.warning import gathered_warnings
from overyear_service.actions.creating import hash_of
from overyear_service.actions.jobs import completed
from overyear_service.bodies import ExportBody, ReservoirBody, SelectionBody
from overyear_service.catalogue import queue
from overyear_service.catalogue.database import find
from overyear_service.catalogue.tables import AnalysisRow, EnsembleRow, RecordRow
from overyear_service.context import Service
from overyear_service.storage import reaching_storage

METHOD_VERSIONS = {"reservoir": [2], "export": [2]}
"""Raised when a method is corrected, so that an earlier answer is not given again."""


def report(service: Service, ensemble_id: str, record_id: str | None) -> AnalysisRow:
    """Order an ensemble's validation against a record: by default, the one that was fitted."""
    ensemble = completed(service, EnsembleRow, ensemble_id)
    source = ensemble.parameter_set
    chosen = source.record_id if record_id is None else record_id
    if chosen is None:
        with service.catalogue.reading() as session:
            same = sql.select(RecordRow.id).where(RecordRow.digest == source.record_digest)
            chosen = session.scalar(same.order_by(RecordRow.id).limit(1))
    if chosen is None:
        raise InputError(
            "The parameter set was imported, and its record is not here. Upload the record, "
            "and give its id as record_id."
        )
    record = service.catalogue.get(RecordRow, chosen)
    options = {"record_id": record.id}
    if source.daily_record_id and record.id == source.record_id and ensemble.request.get("step"):
        options["daily"] = source.daily_record_id
    question = _question(ensemble_id, "report", options)
    with service.catalogue.reading() as session:  # it is asked for again until it is ready
        if earlier := session.scalar(sql.select(AnalysisRow).filter_by(**question)):
            return earlier
    flows = _source(service, ensemble_id)
    check_validation(flows, service.storage.record(record), ValidateOptions(), [])
    return _order(service, ensemble_id, "report", options)


def reservoir(service: Service, ensemble_id: str, body: ReservoirBody) -> AnalysisRow:
    """Order reservoirs to be run through an ensemble."""
    with gathered_warnings() as warnings:
        check_reservoirs(_source(service, ensemble_id), body)
    options = body.model_dump(mode="json", exclude_defaults=True)
    return _order(service, ensemble_id, "reservoir", options, warnings)


def selection(service: Service, ensemble_id: str, body: SelectionBody) -> AnalysisRow:
    """Order a selection of realizations."""
    with gathered_warnings() as warnings:
        check_source(_source(service, ensemble_id), body)
    options = body.model_dump(mode="json", exclude_defaults=True)
    return _order(service, ensemble_id, "selection", options, warnings)


def export(service: Service, ensemble_id: str, body: ExportBody) -> AnalysisRow:
    """Order an export."""
    with gathered_warnings() as warnings:
        check_export(_source(service, ensemble_id), body)
    options = body.model_dump(mode="json", exclude_defaults=True)
    return _order(service, ensemble_id, "export", options, warnings)


def hindcast(service: Service, record_id: str, options: FitOptions) -> AnalysisRow:
    """Order a hindcast of a record."""
    record = service.storage.record(service.catalogue.get(RecordRow, record_id))
    Halves.of(record, options)  # to refuse now what the job would
    given = options.model_dump(mode="json", exclude_defaults=True)
    return _order(service, record_id, "hindcast", given)


def _source(service: Service, ensemble_id: str) -> EnsembleSource:
    store = service.storage.store(completed(service, EnsembleRow, ensemble_id))
    with reaching_storage():
        return EnsembleSource.of(str(store))


def _question(identity: str, subject: str, options: dict[str, Any]) -> dict[str, str]:
    asked = hash_of(subject, options, *METHOD_VERSIONS.get(subject, ()))
    return {
        "record_id" if subject == "hindcast" else "ensemble_id": identity,
        "question_hash": asked,
    }


def _order(
    service: Service,
    identity: str,
    subject: str,
    options: dict[str, Any],
    warnings: Sequence[str] = (),
) -> AnalysisRow:
    question = _question(identity, subject, options)
    with service.catalogue.writing() as session:
        analysis = session.scalar(sql.select(AnalysisRow).filter_by(**question))
        if analysis is None:
            find(session, RecordRow if "record_id" in question else EnsembleRow, identity)
            queue.check_room(session, service.settings.max_queued_jobs)
            analysis = AnalysisRow(
                subject=subject, options=options, notes=list(warnings), **question
            )
            session.add(analysis)
        return analysis
