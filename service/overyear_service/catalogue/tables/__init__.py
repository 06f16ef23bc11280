"""The catalogue's tables. A change here needs a migration, which a test checks."""

from overyear_service.catalogue.tables.access import IdempotencyKeyRow, SignInRow, TokenRow
from overyear_service.catalogue.tables.base import (
    ID,
    UNFINISHED,
    BaseRow,
    Item,
    Status,
    TokenRole,
    now,
)
from overyear_service.catalogue.tables.jobs import (
    AnalysisRow,
    EnsembleRow,
    JobRow,
    ParameterSetRow,
    StudyRunRow,
)
from overyear_service.catalogue.tables.sources import RecordRow, ScheduleRow, StudyRow, VersionRow
from overyear_service.catalogue.tables.upkeep import (
    DiscardRow,
    DownloadRow,
    InstallationRow,
    NoticeRow,
    ParentRunRow,
    RunnerRow,
)

__all__ = [
    "ID",
    "UNFINISHED",
    "AnalysisRow",
    "BaseRow",
    "DiscardRow",
    "DownloadRow",
    "EnsembleRow",
    "IdempotencyKeyRow",
    "InstallationRow",
    "Item",
    "JobRow",
    "NoticeRow",
    "ParameterSetRow",
    "ParentRunRow",
    "RecordRow",
    "RunnerRow",
    "ScheduleRow",
    "SignInRow",
    "Status",
    "StudyRow",
    "StudyRunRow",
    "TokenRole",
    "TokenRow",
    "VersionRow",
    "now",
]
