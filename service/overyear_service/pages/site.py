"""What all pages share: the sign-in, forms that only this site can post, and the templates."""

from __future__ import annotations

import base64
import hashlib
import hmac
import json
import secrets
from collections.abc import Callable
from functools import cached_property
from http import HTTPStatus
from pathlib import Path
from typing import Annotated, Any

import jinja2
from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse
from markupsafe import Markup
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException

from overyear import limits, months
from overyear.errors import InputError, OveryearError, as_written
from overyear.options.base import flag
from overyear.records.notes import counted
from overyear.version import __version__
from overyear_service.actions import deleting, jobs, tokens
from overyear_service.actions.creating import hash_of
from overyear_service.api.auth import (
    COOKIE,
    SAFE_METHODS,
    AuthorizedRoute,
    Handler,
    TheService,
    may,
)
from overyear_service.api.common import files_of, texts_of
from overyear_service.api.problems import status_of
from overyear_service.catalogue.tables import (
    AnalysisRow,
    EnsembleRow,
    ParameterSetRow,
    StudyRunRow,
    TokenRow,
)
from overyear_service.context import Service
from overyear_service.errors import ForbiddenError, UnknownCallerError
from overyear_service.pages import timing, words
from overyear_service.pages.labels import FILE_HELP, for_readers, options_in
from overyear_service.pages.typed import as_typed, from_file, from_typed

TEMPLATES = Path(__file__).with_name("templates")
LISTED = 50
HIDDEN = ("csrf", "nonce", "form")
MOST_FIELDS = 50_000
"""A study's form has dozens for each basin, and Starlette would stop at 1,000."""

STYLE, SCRIPT = ((TEMPLATES / name).read_text("utf-8") for name in ("site.css", "site.js"))


def _only(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


POLICY = (
    f"default-src 'none'; style-src {_only(STYLE)}; script-src {_only(SCRIPT)}; "
    "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'"
)


_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(TEMPLATES),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals |= {"style": Markup(STYLE), "script": Markup(SCRIPT), "version": __version__}
_templates.filters |= {
    "number": words.number,
    "count": "{:,}".format,
    "moment": words.moment,
    "month": months.label,
    "size": limits.size_in_words,
    "worded": for_readers,
    "options": words.options,
    "scenario": words.scenario,
    "scheduled": words.scheduled,
    "timing": timing.in_words,
    "counted": counted,
    "written": json.dumps,
}


def _csrf_token(request: Request) -> str:
    """Return what a form must send back. No other site can work it out: it needs the cookie."""
    return hmac.new(request.cookies.get(COOKIE, "").encode(), b"form", "sha256").hexdigest()


def render(request: Request, template: str, status: int = 200, **context: Any) -> Response:
    """Return a page. If a form was refused, the page says why and keeps what was entered."""
    token = getattr(request.state, "token", None)
    error = getattr(request.state, "refusal", None)
    reason = as_written(error) if error else ""
    page = _templates.get_template(f"{template}.html").render(
        token=token,
        writes=token is not None and may(token, "write"),
        path=request.url.path,
        csrf=_csrf_token(request),
        nonce=secrets.token_hex(8),
        refusal=for_readers(reason),
        named=options_in(reason),
        blamed=options_in(reason)[0] if reason.startswith("--") else None,
        entered=getattr(request.state, "entered", {}),
        **context,
    )
    headers = {"Content-Security-Policy": POLICY}
    return HTMLResponse(
        page.encode(errors="replace"), status_of(error) if error else status, headers
    )


def go_to(path: str) -> Response:
    """Return the answer to a form that was accepted."""
    return RedirectResponse(path, 303)


class PageRoute(AuthorizedRoute):
    """A route for browsers. It knows them by their cookie, and shows errors as pages."""

    async def answer(self, request: Request, handler: Handler) -> Response:
        """Check the request and its form, and have the handler answer it."""
        try:
            request = await self.admit(request)
            if request.method in SAFE_METHODS:
                return await handler(request)
            async with request.form(max_fields=MOST_FIELDS) as form:
                sent = str(form.get("csrf")).encode(errors="replace")
                is_ours = hmac.compare_digest(sent, _csrf_token(request).encode())
                if self.role != "nothing" and not is_ours:
                    raise ForbiddenError("The form is out of date. Reload its page, and resend it.")
                return await handler(request)
        except UnknownCallerError:
            return go_to("/sign-in")
        except OveryearError as error:
            status, detail = status_of(error), for_readers(as_written(error))
        except HTTPException as error:
            status, detail = error.status_code, error.detail
        except RequestValidationError:
            status, detail = 404, "There is no such page."
        request.state.refusal = None
        return render(request, "error", status, title=HTTPStatus(status).phrase, detail=detail)

    async def identify(self, service: Service, request: Request) -> TokenRow:
        """Return the token with which the browser signed in."""
        return await run_in_threadpool(
            tokens.signed_in_as, service, request.cookies.get(COOKIE, "")
        )


def page_router() -> APIRouter:
    """Return a router for pages."""
    return APIRouter(route_class=PageRoute, include_in_schema=False)


class Submission:
    """A form that was posted."""

    def __init__(self, request: Request, form: FormData) -> None:
        self.request, self.form = request, form
        self.entered = {name: text.replace("\r\n", "\n") for name, text in texts_of(form).items()}

    def take_files(self) -> dict[str, InputError]:
        """Write each file of an option into its field, where a refusal cannot lose it.

        Returns why any could not be, by the name of its field.
        """
        unread = {}
        for upload in self.form:
            name = upload.removesuffix("_file")
            option = name.rpartition(".")[2]
            for file in files_of(self.form, upload) if option in FILE_HELP else ():
                try:
                    if name in self.entered:
                        raise InputError(f"{flag(option)} has both text and a file. Give one.")
                    self.entered[name] = as_typed(option, from_file(option, file))
                except InputError as error:
                    unread[name] = error
        return unread

    @cached_property
    def fields(self) -> dict[str, Any]:
        """The options that were given."""
        for error in self.take_files().values():
            raise error
        given = (name for name in self.entered if name not in HIDDEN)
        return {name: from_typed(name, self.entered[name]) for name in given}

    @property
    def key(self) -> str:
        """An idempotency key, so that a double click makes one thing."""
        files = [getattr(part, "size", None) for part in self.form.values()]
        return hash_of(self.request.state.token.id, texts_of(self.form), files)

    def answer(self, act: Callable[[], str], show_again: Callable[[], Response]) -> Response:
        """Go to the path that `act` returns or, if it is refused, show the form again."""
        try:
            return go_to(act())
        except OveryearError as error:
            self.request.state.refusal, self.request.state.entered = error, self.entered
            return show_again()


async def _submission(request: Request) -> Submission:
    return Submission(request, await request.form())


Posted = Annotated[Submission, Depends(_submission)]


def add_job_buttons(
    router: APIRouter,
    collection: str,
    kind: type[ParameterSetRow | EnsembleRow | AnalysisRow | StudyRunRow],
    show: Callable[[str, Request, Service], Response],
) -> None:
    """Add the routes that cancel, resume and delete a kind of job."""

    @router.post(collection + "/{id}/{button}")
    def press(id: str, button: str, posted: Posted, service: TheService) -> Response:
        def act() -> str:
            if button == "delete":
                row = service.catalogue.get(kind, id)
                deleting.delete(service, kind, id)
                if isinstance(row, AnalysisRow):
                    of_record = row.record_id and f"/records/{row.record_id}"
                    return of_record or f"/ensembles/{row.ensemble_id}"
                return f"/studies/{row.study_id}" if isinstance(row, StudyRunRow) else collection
            if button == "cancel":
                return f"{collection}/{jobs.cancel(service, kind, id).id}"
            if button == "resume":
                job = jobs.resume(service, kind, id, repair=kind is EnsembleRow)
                return f"{collection}/{job.id}"
            raise HTTPException(404, "There is no such page.")

        return posted.answer(act, lambda: show(id, posted.request, service))
