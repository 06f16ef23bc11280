"""The HTTP application: the API, its description, and the pages."""

from __future__ import annotations

import json
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from typing import Any

import anyio
from fastapi import FastAPI, Request
from fastapi.openapi.utils import get_openapi

from overyear.version import __version__
from overyear_service import pages
from overyear_service.api import (
    analyses,
    ensembles,
    inflows,
    operations,
    parameter_sets,
    realizations,
    records,
    schedules,
    studies,
    tokens,
    zarr,
)
from overyear_service.api.common import router_for
from overyear_service.api.inflow_dispatch import InflowDispatcher
from overyear_service.api.memo import CatalogueMemo
from overyear_service.api.metrics import Metrics
from overyear_service.api.middleware import RequestMiddleware
from overyear_service.api.problems import MEDIA_TYPE, Problem, answer_with_problems
from overyear_service.catalogue.tables import now
from overyear_service.context import Service

ROUTES = (
    records,
    parameter_sets,
    ensembles,
    zarr,
    realizations,
    inflows,
    analyses,
    studies,
    schedules,
    tokens,
)
DESCRIPTION = (
    "Synthetic multi-site inflows that keep seasonal statistics and overyear persistence. "
    "Each operation's `x-role` is the weakest role that may call it."
)

description = router_for("Operations")


@description.get("/openapi.json")
def describe_api(request: Request) -> dict[str, Any]:
    """Give this description of the API."""
    app: FastAPI = request.app
    return app.openapi()


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Return the description, with the problem response in place of FastAPI's own errors."""
        if self.openapi_schema is None:
            document = get_openapi(
                title="Overyear", version=__version__, description=DESCRIPTION, routes=self.routes
            )
            _describe_problems(document)
            document["components"]["securitySchemes"] = {
                "token": {"type": "http", "scheme": "bearer"}
            }
            # RecordView is the schema Record, and so on.
            self.openapi_schema = json.loads(re.sub(r"(?<=[a-z])View", "", json.dumps(document)))
        return self.openapi_schema


def _describe_problems(document: dict[str, Any]) -> None:
    schemas, place = document["components"]["schemas"], "#/components/schemas/"
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    problem = Problem.model_json_schema(ref_template=place + "{model}")
    schemas |= problem.pop("$defs") | {"Problem": problem}
    content = {MEDIA_TYPE: {"schema": {"$ref": place + "Problem"}}}
    for path in document["paths"].values():
        for operation in path.values():
            operation["responses"].pop("422", None)
            operation["responses"]["default"] = {"description": "A problem.", "content": content}


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    with closing(app.state.memo):
        yield


def create_app(service: Service) -> FastAPI:
    """Return the application. An instance that is only a runner answers only for its health."""
    app = _App(
        openapi_url=None, lifespan=_lifespan, generate_unique_id_function=lambda route: route.name
    )
    app.state.service, app.state.started_at = service, now()
    app.state.metrics = Metrics(service.catalogue)
    app.state.memo = CatalogueMemo(service.catalogue)
    app.state.inflows = InflowDispatcher(service, app.state.memo)
    # Work that holds the interpreter takes turns, so that it cannot crowd out quick requests.
    app.state.reading_turn = anyio.CapacityLimiter(1)
    app.add_middleware(RequestMiddleware, metrics=app.state.metrics)
    answer_with_problems(app)
    routers = [operations.router]
    if service.settings.role != "runner":
        routers = [*(module.router for module in ROUTES), *routers, description, *pages.ROUTERS]
    for router in routers:
        app.include_router(router)
    return app
