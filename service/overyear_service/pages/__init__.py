"""The web page: HTML made on the server, with its style, its script and its charts inline."""

from overyear_service.pages import access, analyses, ensembles, parameter_sets, records, schedules

ROUTERS = [
    module.router for module in (access, records, parameter_sets, ensembles, analyses, schedules)
]
