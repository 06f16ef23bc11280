"""Signing in and out, and tokens."""

from __future__ import annotations

from fastapi import Request, Response

from overyear_service.actions import tokens
from overyear_service.api.auth import COOKIE, TheService, needs
from overyear_service.api.common import Cursor
from overyear_service.bodies import TokenBody
from overyear_service.catalogue.tables import TokenRow
from overyear_service.context import Service
from overyear_service.errors import ForbiddenError, UnknownCallerError
from overyear_service.pages.forms import Form
from overyear_service.pages.site import LISTED, Posted, go_to, page_router, render

router = page_router()


@router.get("/sign-in", openapi_extra=needs("nothing"))
def show_sign_in(request: Request) -> Response:
    """Ask for a token."""
    return render(request, "sign_in")


@router.post("/sign-in", openapi_extra=needs("nothing"))
def sign_in(posted: Posted, service: TheService) -> Response:
    """Swap a token for a cookie that scripts cannot read."""
    request = posted.request
    if request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        raise ForbiddenError("Another site sent that form. Sign in on this one.")
    try:
        cookie = tokens.sign_in(service, posted.fields.get("token", "").strip())
    except UnknownCallerError as error:
        request.state.refusal = error
        return show_sign_in(request)
    response = go_to("/")
    is_secure = request.url.scheme == "https"
    response.set_cookie(COOKIE, cookie, secure=is_secure, httponly=True, samesite="lax")
    return response


@router.post("/sign-out", openapi_extra=needs("read"))
def sign_out(request: Request, service: TheService) -> Response:
    """End this browser's sign-in."""
    tokens.sign_out(service, request.cookies[COOKIE])
    response = go_to("/sign-in")
    response.delete_cookie(COOKIE)
    return response


def _token_page(
    request: Request, service: Service, cursor: str | None = None, secret: str | None = None
) -> Response:
    rows, following = service.catalogue.page(TokenRow, LISTED, cursor)
    (fields,) = Form.of(TokenBody).parts()
    return render(request, "tokens", rows=rows, following=following, secret=secret, fields=fields)


@router.get("/tokens", openapi_extra=needs("admin"))
def show_tokens(request: Request, service: TheService, cursor: Cursor = None) -> Response:
    """List tokens."""
    return _token_page(request, service, cursor)


@router.post("/tokens", openapi_extra=needs("admin"))
def issue_token(posted: Posted, service: TheService) -> Response:
    """Issue a token, and show its secret once."""
    _, secret = tokens.issue(service, TokenBody.of(**posted.fields), posted.key)
    return _token_page(posted.request, service, secret=secret)


@router.post("/tokens/{id}/revoke", openapi_extra=needs("admin"))
def revoke_token(id: str, posted: Posted, service: TheService) -> Response:
    """Revoke a token."""

    def act() -> str:
        tokens.revoke(service, id)
        return "/tokens"

    return posted.answer(act, lambda: _token_page(posted.request, service))
