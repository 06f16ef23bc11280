"""What a flow tells Prefect as it goes: its log, its progress and its findings.

Outside a flow run all of it does nothing. An artifact that cannot be published stops no work.
"""

from __future__ import annotations

import logging
import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast
from uuid import UUID

from prefect import artifacts
from prefect.context import FlowRunContext
from prefect.logging import get_run_logger

from overyear.options.wording import with_keywords
from overyear.warning import gathered_warnings, warn
from overyear_flows.analysis import StageProgress

ARTIFACT_SECONDS = 5.0


def log(message: str, level: int = logging.INFO) -> None:
    """Add a line to the log of the flow run, or of its task."""
    if FlowRunContext.get():
        get_run_logger().log(level, "%s", message)


def publish_markdown(title: str, text: str) -> None:
    """Give the flow run an artifact. Put anything that a user wrote through `as_text` first."""
    _try(artifacts.create_markdown_artifact, markdown=text, description=title)


def as_text(words: object) -> str:
    """Return words that Markdown shows as they are, on one line."""
    return re.sub(r"([\\`*_\[\]<>|#&!~:@])", r"\\\1", " ".join(str(words).split()))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table whose cells are all plain text."""
    lines = [map(as_text, header), ["---"] * len(header), *(map(as_text, row) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


class _ProgressArtifact:
    """A progress bar on the run's page, which is redrawn every few seconds."""

    def __init__(self) -> None:
        self._id: UUID | None = None
        self._shown_at = time.monotonic()

    def show(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() - self._shown_at >= ARTIFACT_SECONDS:
            self.draw(100 * done / max(total, 1), f"{stage}: {done:,} of {total:,}")

    def draw(self, percent: float, words: str) -> None:
        shown = {"progress": percent, "description": words}
        if self._id:
            _try(artifacts.update_progress_artifact, artifact_id=self._id, **shown)
        else:
            self._id = cast("UUID | None", _try(artifacts.create_progress_artifact, **shown))
        self._shown_at = time.monotonic()


@contextmanager
def reported(progress: StageProgress | None = None) -> Iterator[StageProgress]:
    """Yield a function of (stage, done, total) that tells Prefect, and `progress` if there is one.

    The warnings of the context are logged too.
    """
    bar = _ProgressArtifact()

    def tell(stage: str, done: int, total: int) -> None:
        if progress:
            progress(stage, done, total)
        bar.show(stage, done, total)

    with logged_warnings():
        yield tell
    bar.draw(100, "Finished")


@contextmanager
def logged_warnings() -> Iterator[None]:
    """Log the warnings of the context, and then give them to the caller as usual."""
    warnings: list[str] = []
    try:
        with gathered_warnings() as warnings:
            yield
    finally:
        for warning in warnings:
            log(with_keywords(warning), logging.WARNING)
            warn(warning)


def _try(publish: Callable[..., Any], **content: Any) -> Any:
    try:
        return publish(**content) if FlowRunContext.get() else None
    except Exception as error:
        log(f"An artifact could not be published ({type(error).__name__}).", logging.WARNING)
        return None
