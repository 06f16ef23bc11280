"""The tables of what work is ordered from: records, studies and schedules."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from sqlalchemy import (
    ForeignKey,
    UniqueConstraint,
    false,
)
from sqlalchemy.orm import Mapped, mapped_column

from overyear.time_axis import TimeAxis
from overyear_service.catalogue.tables.base import BaseRow, Item


class VersionRow(BaseRow):
    """The last version that a name was given, so that a deleted one's number is not used again."""

    __tablename__ = "versions"

    kind: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    last: Mapped[int]


class RecordRow(Item):
    """One version of a named record."""

    __tablename__ = "records"
    __table_args__ = (UniqueConstraint("name", "version"),)
    prefix, noun = "rec", "record"

    name: Mapped[str]
    version: Mapped[int]
    digest: Mapped[str]
    sites: Mapped[list[str]]
    units: Mapped[str | None]
    first_month: Mapped[int]
    last_month: Mapped[int]
    step: Mapped[int]
    files: Mapped[list[str]]
    summary: Mapped[dict[str, Any]]

    @property
    def axis(self) -> TimeAxis:
        """The record's steps."""
        months = self.last_month + 1 - self.first_month
        return TimeAxis(self.first_month, self.step, months // self.step)

    @property
    def path(self) -> str:
        """Its place in the storage."""
        return f"records/{self.id}.npy"


class StudyRow(Item):
    """A study's document as it was given, and what its check found."""

    __tablename__ = "studies"
    prefix, noun = "stu", "study"

    name: Mapped[str]
    document: Mapped[dict[str, Any]]
    revision: Mapped[int]
    updated_at: Mapped[datetime]
    record_names: Mapped[list[str]]
    size: Mapped[dict[str, Any]]
    warnings: Mapped[list[str]]


class ScheduleRow(Item):
    """A standing order for ensembles of the newest version of a record, or for runs of a study.

    Attributes:
        record_name: None for a study, whose `fit` and `request` are empty.
        fired_at: The last time of `cron` that was dealt with.
        seen_records: By name, the id of each record as its last run found it.
    """

    __tablename__ = "schedules"
    prefix, noun = "sch", "schedule"

    name: Mapped[str]
    record_name: Mapped[str | None]
    study_id: Mapped[str | None] = mapped_column(ForeignKey("studies.id"), index=True)
    cron: Mapped[str | None]
    on_new_version: Mapped[bool] = mapped_column(default=False, server_default=false())
    timezone: Mapped[str]
    fit: Mapped[dict[str, Any]]
    request: Mapped[dict[str, Any]]
    condition: Mapped[bool] = mapped_column(default=False)
    change_factors: Mapped[dict[str, Any] | None]
    keep: Mapped[int]
    paused: Mapped[bool]
    fired_at: Mapped[datetime | None]
    seen_records: Mapped[dict[str, Any] | None]
    warnings: Mapped[list[str] | None]
