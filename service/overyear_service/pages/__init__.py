"""The web page: HTML made on the server, with its style, its script and its charts inline."""

from overyear_service.pages import (
    access,
    analyses,
    ensembles,
    openapi,
    parameter_sets,
    records,
    schedules,
    studies,
    study_editing,
)

_OF_ONE_ENSEMBLE = (records, parameter_sets, ensembles, analyses)
# A study's editing comes before its buttons, whose route would take any word.
ROUTERS = [
    module.router
    for module in (access, openapi, *_OF_ONE_ENSEMBLE, study_editing, studies, schedules)
]
