"""Telling the operator's webhook of each run's end. No job waits for it, or depends on it."""

from __future__ import annotations

from datetime import timedelta
from typing import Any

import httpx
import sqlalchemy as sql

from overyear.analysis.report.sentences import NAMED, listed
from overyear_service.catalogue.tables import NoticeRow, now
from overyear_service.context import Service
from overyear_service.logs import log, warn
from overyear_service.wording import for_callers

ANSWER_SECONDS = 10
RETRY_DELAYS = (15, 60, 300)
"""The seconds from the start of each try to the next."""

OUTCOMES = {"complete": "is complete.", "failed": "failed:", "cancelled": "was cancelled."}


def send_notices(service: Service) -> None:
    """Post each notice that is due, oldest first. With no webhook, drop them."""
    url = service.settings.webhook_url
    while notice := _take(service):
        fault = _post(url.get_secret_value(), notice.content) if url else None
        is_last = notice.tries > len(RETRY_DELAYS)
        if fault:
            event = "webhook was given up" if is_last else "webhook failed, and is tried again"
            warn(event, job=notice.content["id"], reason=fault)
        elif url:
            log("webhook was told", job=notice.content["id"])
        if is_last or not fault:
            with service.catalogue.writing() as session:
                session.execute(sql.delete(NoticeRow).where(NoticeRow.id == notice.id))


def _take(service: Service) -> NoticeRow | None:
    """Return a notice that is due, and put off its next try, so that no other runner sends it."""
    due = sql.select(NoticeRow).where(NoticeRow.due_at <= now()).order_by(NoticeRow.id).limit(1)
    with service.catalogue.reading() as session:
        if session.scalar(due) is None:
            return None
    with service.catalogue.writing() as session:
        if notice := session.scalar(due):
            delay = RETRY_DELAYS[min(notice.tries, len(RETRY_DELAYS) - 1)]
            notice.tries, notice.due_at = notice.tries + 1, now() + timedelta(seconds=delay)
        return notice


def _post(url: str, content: dict[str, Any]) -> str | None:
    """Return what went wrong, in words that never hold the URL, since that may be a secret."""
    error = content["error"] and for_callers(content["error"])
    words = (
        f"The run {content['id']} of {content['name']} {OUTCOMES[content['status']]} {error or ''}"
    )
    if unfit := content["failed_validation"]:
        words = (
            f"{words.strip()} Read the report of {listed(unfit, NAMED)}, which failed validation."
        )
    text = words.strip().replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    body = content | {"error": error, "text": text}
    try:
        with httpx.stream("POST", url, json=body, timeout=ANSWER_SECONDS) as answer:
            return None if answer.is_success else f"It answered {answer.status_code}."
    except Exception as fault:  # a wrong address raises many kinds, whose messages may show it
        return type(fault).__name__
