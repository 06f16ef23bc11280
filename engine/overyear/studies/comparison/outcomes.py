"""What a study tells its comparison about each basin and scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ScenarioOutcome:
    """What came of a scenario in a basin.

    Attributes:
        summary: The path or URL of the file that `summarise` wrote, if it got so far.
        links: Paths within the study's folder, by their labels.
        grid: The name of the scenario whose lists made this one, if any did.
        values: Its place on each of that grid's axes.
    """

    name: str
    summary: str | None = None
    failure: str | None = None
    warnings: Sequence[str] = ()
    links: Mapping[str, str] = field(default_factory=dict)
    grid: str | None = None
    values: Mapping[str, float | str] = field(default_factory=dict)


@dataclass(frozen=True)
class BasinOutcome:
    """What came of a basin.

    Attributes:
        scenarios: The baseline comes first.
        links: Paths within the study's folder, by their labels.
        verdict: The headline of the baseline's validation.
        passed: Whether it passed, or None if it was not judged.
    """

    name: str
    scenarios: Sequence[ScenarioOutcome] = ()
    failure: str | None = None
    warnings: Sequence[str] = ()
    links: Mapping[str, str] = field(default_factory=dict)
    verdict: str | None = None
    passed: bool | None = None

    @property
    def failures(self) -> dict[str, list[str]]:
        """Each cause of failure, with its scenarios. The basin's own has none."""
        return self._by_message([self.failure], [[each.failure] for each in self.scenarios])

    @property
    def all_warnings(self) -> dict[str, list[str]]:
        """Each warning, with its scenarios. The basin's own have none."""
        return self._by_message(self.warnings, [each.warnings for each in self.scenarios])

    def _by_message(
        self, own: Sequence[str | None], by_scenario: Sequence[Sequence[str | None]]
    ) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {message: [] for message in own if message}
        for scenario, messages in zip(self.scenarios, by_scenario, strict=True):
            for message in messages:
                if message and message not in own:
                    found.setdefault(message, []).append(scenario.name)
        return found
