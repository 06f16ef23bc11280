"""The work of each kind of job: one of the flows, given what the job's row says.

Each function returns the columns with which its job ends.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

from overyear.errors import OveryearError, as_written
from overyear.options.generation import Request
from overyear.studies.checking import already_checked
from overyear.studies.inputs import inputs_from
from overyear.studies.results import StudyError, StudyResult
from overyear.warning import gathered_warnings
from overyear_flows.analysis_flow import analysis_flow
from overyear_flows.flows import fit_flow, generate_flow
from overyear_flows.study import study_flow
from overyear_service.actions import ensembles, parameter_sets, studies
from overyear_service.actions.stored_records import StoredRecords
from overyear_service.actions.study_results import Results
from overyear_service.catalogue.tables import (
    AnalysisRow,
    EnsembleRow,
    ParameterSetRow,
    RecordRow,
    StudyRunRow,
)
from overyear_service.jobs.attempt import Attempt, patiently
from overyear_service.storage import reaching_storage

Columns: TypeAlias = dict[str, Any]


def fit(attempt: Attempt) -> Columns:
    """Fit the record, and write the parameter file."""
    service, row = attempt.service, attempt.row(ParameterSetRow)
    patiently(service.storage.check)
    with inputs_from(StoredRecords.by_id(service, row.record_id, row.daily_record_id)):
        attempt.run(
            fit_flow,
            record=row.record_id,
            output=service.storage.url(row.path),
            options=row.options | ({"daily": row.daily_record_id} if row.daily_record_id else {}),
            overwrite=True,
            progress=attempt.progress,
        )
    return parameter_sets.described(patiently(lambda: service.storage.parameters(row)))


def generate(attempt: Attempt) -> Columns:
    """Make whichever shards are missing or damaged, and open the store to readers."""
    service, row = attempt.service, attempt.row(EnsembleRow)
    store, request = service.storage.store(row), patiently(lambda: _plan(attempt, row))
    with inputs_from(StoredRecords.by_id(service, row.condition_on, row.annual_id)):
        attempt.run(
            generate_flow,
            parameters=service.storage.url(row.parameter_set.path),
            output=str(store),
            **request,
            condition_on=row.condition_on,
            annual=row.annual_id,
            change_factors=row.change_factors,
            scheduler=attempt.scheduler,
            shard_size=row.shard_size,
            resume=True,
            progress=lambda now: attempt.progress("Realizations", now.done, now.total),
        )
    return {"negatives": patiently(lambda: ensembles.negatives_of(store))}


def _plan(attempt: Attempt, row: EnsembleRow) -> dict[str, Any]:
    """Return the settled request. A schedule's can be planned only now that its fit is done."""
    service, request = attempt.service, Request.of(**row.request)
    with reaching_storage():
        if service.storage.store(row).is_begun:
            service.storage.parameters(row.parameter_set)  # a damaged file is named as such
            return row.request
    with gathered_warnings() as warnings:
        ensemble = ensembles.ensemble_of(
            service, row.parameter_set, request, row.condition_on, row.change_factors, row.annual_id
        )
    columns = ensembles.planned(service.settings, ensemble, row.shard_size)
    attempt.note(**columns, warnings=warnings)
    return dict(columns["request"])


def analyse(attempt: Attempt) -> Columns:
    """Work through an ensemble's shards or a record's halves, and keep the files."""
    service, row = attempt.service, attempt.row(AnalysisRow)
    patiently(service.storage.check)  # or an outage would pass for a fault of the analysis
    if row.ensemble_id:
        ensemble = patiently(lambda: service.catalogue.get(EnsembleRow, str(row.ensemble_id)))
        source, title = service.storage.url(ensemble.path), ensembles.download_name(ensemble)
    else:
        record = patiently(lambda: service.catalogue.get(RecordRow, str(row.record_id)))
        source, title = record.id, record.name
    records = StoredRecords.by_id(
        service, row.record_id, *map(row.options.get, ("record_id", "daily"))
    )
    with attempt.scratch() as scratch, inputs_from(records), gathered_warnings() as notes:
        files = attempt.run(
            analysis_flow,
            subject=row.subject,
            source=source,
            output=service.storage.url(row.path),
            options=row.options,
            title=title,
            scheduler=attempt.scheduler,
            scratch=scratch,
            progress=attempt.progress,
        )
    return {"files": files, "notes": notes}


def run_study(attempt: Attempt) -> Columns:
    """Run a study, and catalogue what it made even if some of it failed."""
    service, row = attempt.service, attempt.row(StudyRunRow)
    patiently(service.storage.check)
    # The records may have grown past a quota, or lost a site, since the study was saved.
    checked = patiently(lambda: studies.check(service, row.document, row.records))

    def keep(result: StudyResult) -> None:
        patiently(lambda: Results(service, attempt.lease, checked).keep(result))

    try:
        with already_checked(checked):
            result = attempt.run(
                study_flow,
                study=row.document,
                output=service.storage.url(row.path),
                scheduler=attempt.scheduler,
                reuse=patiently(lambda: _earlier_folder(attempt, row)),
                progress=attempt.progress,
            )
    except StudyError as error:
        keep(error.result)
        raise OveryearError(as_written(error)) from None
    keep(result)
    return {}


def _earlier_folder(attempt: Attempt, row: StudyRunRow) -> str | None:
    with attempt.service.catalogue.reading() as session:
        earlier = session.get(StudyRunRow, row.reuses) if row.reuses else None
    return attempt.service.storage.url(earlier.path) if earlier else None


WORK: dict[str, Callable[[Attempt], Columns]] = {
    ParameterSetRow.prefix: fit,
    EnsembleRow.prefix: generate,
    AnalysisRow.prefix: analyse,
    StudyRunRow.prefix: run_study,
}
