"""The tables by which the service's instances keep track of themselves."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from sqlalchemy import (
    ForeignKey,
)
from sqlalchemy.orm import Mapped, mapped_column

from overyear_service.catalogue.tables.base import BaseRow, Item


class DownloadRow(Item):
    """A download in progress, which keeps its ensemble from being deleted."""

    __tablename__ = "downloads"
    prefix, noun = "dow", "download"

    ensemble_id: Mapped[str] = mapped_column(ForeignKey("ensembles.id", ondelete="CASCADE"))
    expires_at: Mapped[datetime]


class DiscardRow(BaseRow):
    """A file or a folder that nothing refers to, and that a runner removes when it is due."""

    __tablename__ = "discards"

    path: Mapped[str] = mapped_column(primary_key=True)
    due_at: Mapped[datetime]


class NoticeRow(Item):
    """The end of a run, of which the webhook has yet to hear."""

    __tablename__ = "notices"
    prefix, noun = "not", "notice"

    content: Mapped[dict[str, Any]]
    tries: Mapped[int] = mapped_column(default=0)
    due_at: Mapped[datetime]


class ParentRunRow(BaseRow):
    """The Prefect flow run that stands for a schedule's job. It outlasts the job until it is told.

    Attributes:
        told: The job's status when the flow run's state was last set.
    """

    __tablename__ = "parent_runs"

    job_id: Mapped[str] = mapped_column(primary_key=True)
    flow_run_id: Mapped[str]
    told: Mapped[str | None]


class RunnerRow(BaseRow):
    """What a runner last said of itself."""

    __tablename__ = "runners"

    name: Mapped[str] = mapped_column(primary_key=True)
    expires_at: Mapped[datetime]
    reaches_prefect: Mapped[bool]


class InstallationRow(BaseRow):
    """One row, which tells this catalogue's deployments from others' on a Prefect server."""

    __tablename__ = "installation"

    id: Mapped[str] = mapped_column(primary_key=True)
