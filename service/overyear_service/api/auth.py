"""Who may call a route, and how much they may send. Both are settled before the body is read.

A route needs the role `read` for GET and HEAD and `write` otherwise, unless it says what it needs.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Annotated, Any, Literal, get_args

from fastapi import Depends, Header, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from starlette.types import Message

from overyear.limits import MAX_SITES
from overyear_service.actions import tokens
from overyear_service.api.memo import CatalogueMemo
from overyear_service.catalogue.tables import TokenRole, TokenRow
from overyear_service.context import Service
from overyear_service.errors import ForbiddenError, UnknownCallerError

Handler = Callable[[Request], Coroutine[Any, Any, Response]]

COOKIE = "overyear_sign_in"
ROLES: tuple[TokenRole, ...] = get_args(TokenRole)
SAFE_METHODS = {"GET", "HEAD"}
MAX_BODY_BYTES = 2 * 2**20
FORM_OVERHEAD = 2**16
TAKES_FILES = {"x-takes-files": True}


def needs(role: TokenRole | Literal["nothing"]) -> dict[str, Any]:
    """Return the `openapi_extra` of a route that needs this role."""
    return {"x-role": role}


def may(token: TokenRow, role: TokenRole) -> bool:
    """Return whether a token has this role or a stronger one."""
    return ROLES.index(token.role) >= ROLES.index(role)


class AuthorizedRoute(APIRoute):
    """A route that checks the caller's token, and the size of the request."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **settings: Any) -> None:
        is_safe = set(settings.get("methods") or ["GET"]) <= SAFE_METHODS
        extra = needs("read" if is_safe else "write") | (settings.get("openapi_extra") or {})
        extra["security"] = [] if extra["x-role"] == "nothing" else [{"token": []}]
        self.role, self.takes_files = extra["x-role"], "x-takes-files" in extra
        settings["openapi_extra"] = extra
        super().__init__(path, endpoint, **settings)

    def get_route_handler(self) -> Handler:
        """Return the route's handler behind its checks."""
        handler = super().get_route_handler()

        async def authorized(request: Request) -> Response:
            return await self.answer(request, handler)

        return authorized

    async def answer(self, request: Request, handler: Handler) -> Response:
        """Check the request, and have the handler answer it."""
        return await handler(await self.admit(request))

    async def admit(self, request: Request) -> Request:
        """Return the request with a limit on its body, or raise the reason to refuse it."""
        service: Service = request.app.state.service
        if self.role != "nothing":
            token = request.state.token = await self.identify(service, request)
            if not may(token, self.role):
                raise ForbiddenError(
                    f"This needs a token with the role {self.role}, and yours has {token.role}."
                )
        is_upload = self.takes_files and is_multipart(request)
        limit = int(service.settings.max_upload_mb * 2**20) if is_upload else MAX_BODY_BYTES
        return _limited(request, limit)

    async def identify(self, service: Service, request: Request) -> TokenRow:
        """Return the caller's token. A browser that has signed in may read with its cookie."""
        scheme, _, secret = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            memo: CatalogueMemo = request.app.state.memo
            read = partial(run_in_threadpool, tokens.bearer_of, service, secret.strip())
            return await memo.get((TokenRow, hashlib.sha256(secret.encode()).digest()), read)
        if request.method in SAFE_METHODS and COOKIE in request.cookies:
            return await run_in_threadpool(tokens.signed_in_as, service, request.cookies[COOKIE])
        raise UnknownCallerError("Send a token, in the header Authorization: Bearer TOKEN.")


def is_multipart(request: Request) -> bool:
    """Return whether a request's body is a form that may hold files."""
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


class _RequestWithManyFiles(Request):
    def form(self, **settings: Any) -> Any:
        """Take a file for each site that a record may have. Starlette's own limit is 1,000."""
        return super().form(**{"max_files": MAX_SITES} | settings)


def _limited(request: Request, limit: int) -> Request:
    refusal = HTTPException(413, f"The request is over the limit of {limit / 2**20:g} MB.")
    stated, room = request.headers.get("content-length", ""), limit + FORM_OVERHEAD
    if stated.isdecimal() and int(stated) > room:
        raise refusal

    async def receive() -> Message:
        nonlocal room
        message = await request.receive()
        room -= len(message.get("body", b""))
        if room < 0:
            raise refusal
        return message

    return _RequestWithManyFiles(request.scope, receive)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _idempotency_key(
    request: Request,
    key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            min_length=1,
            max_length=255,
            description="Any text. For a week, the same request with the same key and token makes "
            "nothing new, and is answered with what the first one made.",
        ),
    ] = None,
) -> str | None:
    return key and f"{request.state.token.id} {key}"


TheService = Annotated[Service, Depends(_service)]
Key = Annotated[str | None, Depends(_idempotency_key)]
