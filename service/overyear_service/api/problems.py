"""The one place where errors become responses: problem details, as in RFC 9457."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from overyear.errors import InputError, OveryearError, as_written
from overyear.studies.mistakes import StudyMistakes
from overyear_service import errors
from overyear_service.logs import warn
from overyear_service.wording import for_callers

MEDIA_TYPE = "application/problem+json"
MOST_FIELDS = 20

STATUSES: dict[type[OveryearError], int] = {
    errors.UnknownCallerError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.GoneError: 410,
    InputError: 422,
    errors.BusyError: 429,
    errors.UnavailableError: 503,
}
HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "30"},
    503: {"Retry-After": "5"},
}


class WrongField(BaseModel):
    """A field of a request, and what is wrong with it."""

    field: str
    detail: str


class Problem(BaseModel):
    """Why a request was not carried out."""

    type: str = "about:blank"
    title: str = Field(examples=["Unprocessable Entity"])
    status: int = Field(examples=[422])
    detail: str = Field(
        description="The cause and the remedy.", examples=["years: the limit is 100,000."]
    )
    errors: list[WrongField] | None = None


def status_of(error: OveryearError) -> int:
    """Return the status for an error. A damaged store is the service's fault, and gets 500."""
    return next((status for kind, status in STATUSES.items() if isinstance(error, kind)), 500)


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **more: Any
) -> Response:
    """Return a problem response."""
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    content = json.dumps(body | {"detail": detail} | more)
    return Response(content, status, {**HEADERS.get(status, {}), **(headers or {})}, MEDIA_TYPE)


def _wrong_fields(found: Sequence[Any]) -> list[dict[str, str]]:
    fields: dict[str, str] = {}
    # Of the alternatives of a union, the one that got furthest is the one that the caller meant.
    for each in sorted(found, key=lambda each: each["type"].endswith("_type")):
        place = [part for part in each["loc"] if part not in ("body", "query", "path", "header")]
        name = str(place[0]) if place and each["type"] != "json_invalid" else "The request"
        reason = each["msg"].removeprefix("Value error, ").replace("Input should", "it must")
        if each["type"] == "extra_forbidden":
            name, reason = ".".join(map(str, place)), "there is no such field"
        elif not place and each["type"] == "model_attributes_type":
            reason = "send a JSON object, with Content-Type: application/json"
        fields.setdefault(name[:100], for_callers(reason).removesuffix(".") + ".")
    return [{"field": name, "detail": why} for name, why in fields.items()][:MOST_FIELDS]


def answer_with_problems(app: FastAPI) -> None:
    """Have an application answer each kind of error with a problem response."""

    @app.exception_handler(OveryearError)
    async def ours(request: Request, error: OveryearError) -> Response:
        if status_of(error) >= 500:
            warn("request could not be served", reason=str(error), request=request.state.id)
        return problem(status_of(error), for_callers(as_written(error)))

    @app.exception_handler(StudyMistakes)
    async def mistaken(request: Request, error: StudyMistakes) -> Response:
        fields = [{"field": each.where, "detail": each.message} for each in error.mistakes]
        return problem(422, as_written(error), errors=fields)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        fields = _wrong_fields(error.errors())
        detail = " ".join(f"{each['field']}: {each['detail']}" for each in fields)
        return problem(422, detail, errors=fields)

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        return problem(error.status_code, error.detail, error.headers)
