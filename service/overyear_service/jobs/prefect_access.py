"""Telling an outage of Prefect, and a wrong password for it, from the fault of a job."""

from __future__ import annotations

import os
from contextlib import suppress
from uuid import UUID

import httpx

from overyear.errors import OveryearError
from overyear_service.settings import Settings

ANSWER_SECONDS = 20
OTHER_CREDENTIALS = ("PREFECT_API_AUTH_STRING", "PREFECT_API_KEY", "PREFECT_CLIENT_CUSTOM_HEADERS")
WRONG_PASSWORD = (
    "The Prefect server refuses the password. Set OVERYEAR_PREFECT_AUTH to the USER:PASSWORD "
    "that is in the server's PREFECT_SERVER_API_AUTH_STRING."
)


def check_password(settings: Settings) -> None:
    """Raise an error if an outside server refuses the password. One that is down may yet start."""
    auth = settings.prefect_auth
    if not settings.prefect_url or (not auth and os.environ.keys() & OTHER_CREDENTIALS):
        return
    user, _, password = auth.get_secret_value().partition(":") if auth else ("", "", "")
    url = f"{settings.prefect_url.rstrip('/')}/admin/version"  # /health needs no password
    with suppress(httpx.HTTPError, httpx.InvalidURL):
        if httpx.get(url, auth=(user, password)).status_code == 401:
            raise OveryearError(WRONG_PASSWORD)


def page_of(settings: Settings, flow_run_id: UUID) -> str:
    """Return the URL of a flow run's page. Only a runner knows that of the service's own server."""
    server = os.environ["PREFECT_API_URL"].rstrip("/").removesuffix("/api")
    public = httpx.URL(settings.prefect_ui_url or server).copy_with(userinfo=b"")
    return f"{str(public).rstrip('/')}{_newer_pages(server)}/runs/flow-run/{flow_run_id}"


def _newer_pages(server: str) -> str:
    """Return where a server has its second set of pages, if it has two.

    A link into the first set shows an error, and not a sign-in, to whoever has yet to sign in.
    """
    with suppress(httpx.HTTPError, ValueError, AttributeError):
        pages = httpx.get(f"{server}/ui-settings", timeout=ANSWER_SECONDS).json()
        first, second = (pages.get(f"{each}_base_url") or "" for each in ("v1", "v2"))
        return str(second.removeprefix(first.rstrip("/")).rstrip("/"))
    return ""


def is_refusal(error: BaseException | None) -> bool:
    """Return whether Prefect answered that the password is wrong."""
    return isinstance(error, httpx.HTTPStatusError) and error.response.status_code == 401


def is_outage(error: BaseException | None) -> bool:
    """Return whether an error, or its cause, says that Prefect cannot be used just now."""
    if isinstance(error, httpx.HTTPStatusError):
        return error.response.is_server_error or error.response.status_code in (401, 408, 429)
    is_out = isinstance(error, httpx.TransportError)
    return is_out or (error is not None and is_outage(error.__cause__))
