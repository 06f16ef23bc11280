"""An account of a study's run. Every path in it is relative to the output folder."""

from __future__ import annotations

from pydantic import BaseModel

from overyear.errors import OveryearError
from overyear.records.notes import counted


class ScenarioResult(BaseModel):
    """What came of one basin under one scenario. What was not made is None, or left out.

    Attributes:
        grid: The scenario whose lists made this one.
        values: Its place in that grid.
    """

    name: str
    store: str | None = None
    plan_digest: str | None = None
    parameters: str | None = None
    parameter_digest: str | None = None
    summary: str | None = None
    selections: dict[str, str] = {}
    exports: dict[str, str] = {}
    grid: str | None = None
    values: dict[str, float | str] = {}
    warnings: list[str] = []
    error: str | None = None


class BasinResult(BaseModel):
    """What came of one basin.

    Attributes:
        passed: Whether its baseline passed validation, or None if it was not judged.
        error: Why its record, its fit or its validation failed. Each scenario has its own too.
        scenarios: The baseline comes first.
    """

    name: str
    record_digest: str | None = None
    parameters: str | None = None
    parameter_digest: str | None = None
    report: str | None = None
    verdict: str | None = None
    passed: bool | None = None
    warnings: list[str] = []
    error: str | None = None
    scenarios: list[ScenarioResult] = []

    @property
    def errors(self) -> list[str]:
        """All that failed in the basin, each with where."""
        own = [f"{self.name}: {self.error}"] if self.error else []
        failed = (each for each in self.scenarios if each.error not in (None, self.error))
        return own + [f"{self.name}, {each.name}: {each.error}" for each in failed]

    @property
    def all_warnings(self) -> list[str]:
        """The basin's warnings and its scenarios', each once and with where."""
        scenarios: dict[str, list[str]] = {}
        for scenario in self.scenarios:
            for warning in scenario.warnings:
                scenarios.setdefault(warning, []).append(scenario.name)
        return [f"{self.name}: {warning}" for warning in self.warnings] + [
            f"{self.name}, {first}{f' and {len(more):,} more' * bool(more)}: {warning}"
            for warning, (first, *more) in scenarios.items()
        ]

    @property
    def outcome(self) -> str:
        """A sentence or two on how the basin fared."""
        failed = sum(each.error is not None for each in self.scenarios)
        if self.error and not self.parameters:
            return "It failed."
        part = f"{failed:,} of {counted(len(self.scenarios), 'scenario')} failed. " * bool(failed)
        return part + (self.verdict or "Its baseline was not validated.")


class StudyResult(BaseModel):
    """What came of a study. Every path in it is relative to `folder`.

    Attributes:
        folder: The path or the URL of the output.
        seed: The seed from which each basin's own is derived.
        basins: Each basin's paths, digests, verdict, warnings and errors, and its scenarios'.
        made: How many fits, stores and analyses this run made.
        kept: How many it found up to date, in the folder or in the earlier run that it reused.
    """

    name: str
    folder: str
    seed: int
    basins: list[BasinResult]
    warnings: list[str] = []
    made: int = 0
    kept: int = 0

    @property
    def errors(self) -> list[str]:
        """All that failed, each with its basin and scenario."""
        return [error for basin in self.basins for error in basin.errors]

    @property
    def work_done(self) -> str:
        """A sentence on how much was made."""
        return f"Fits, stores and analyses: {self.made:,} made, {self.kept:,} up to date."

    @property
    def succeeded(self) -> bool:
        """Whether all that the study asks for is there."""
        return not self.errors

    @property
    def passed(self) -> bool:
        """Whether it succeeded, and no baseline failed its validation."""
        return self.succeeded and all(basin.passed is not False for basin in self.basins)


class StudyError(OveryearError):
    """Some of a study failed, and the rest was made. `result` tells which."""

    def __init__(self, result: StudyResult) -> None:
        self.result = result
        failed = sum(bool(basin.errors) for basin in result.basins)
        lines = [f"{failed:,} of {counted(len(result.basins), 'basin')} failed:", *result.errors]
        super().__init__("\n  ".join(lines))

    def __reduce__(self) -> tuple[type[StudyError], tuple[StudyResult]]:
        return type(self), (self.result,)
