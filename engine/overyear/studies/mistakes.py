"""What is wrong in a study, each with its place, so that all can be put right at once."""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeAlias

from overyear.errors import InputError, as_written
from overyear.options.wording import with_keywords

Place: TypeAlias = tuple[str | int, ...]
"""The keys that lead to a part of the document. A list's items count from 0."""


def in_study_terms(problem: BaseException | str) -> str:
    """Return an error or a warning with each option in it spelt as a study spells it."""
    return with_keywords(as_written(problem)).replace("=True`", "=true`")


def options_in(error: BaseException) -> list[str]:
    """Return the options that an error speaks of, in order."""
    return [each.replace("-", "_") for each in re.findall(r"--([a-z-]+)", as_written(error))]


def suggestion(name: str, known: Collection[str]) -> str:
    """Return the known name that is nearest to a wrong one, or else the first few."""
    close = difflib.get_close_matches(name, known, n=1) or list(known)
    return ", ".join(map(repr, close[:8])) + (" or another" if len(close) > 8 else "")


@dataclass(frozen=True)
class Mistake:
    """One thing that is wrong, and where."""

    place: Place
    message: str

    @property
    def where(self) -> str:
        """The place as TOML names it, with a list's items counted from 1."""
        words = (
            f" #{key + 1}"
            if isinstance(key, int)
            else "."
            + (key if re.fullmatch(r"[\w-]+", key) else json.dumps(key, ensure_ascii=False))
            for key in self.place
        )
        return re.sub(r"(#\d+)\.", r"\1, ", "".join(words).removeprefix(".")) or "the study"

    def __str__(self) -> str:
        return f"{self.where}: {self.message}"


class StudyMistakes(InputError):  # noqa: N818
    """A study cannot be run. `mistakes` has every reason."""

    def __init__(self, mistakes: Sequence[Mistake]) -> None:
        self.mistakes = tuple(mistakes)
        count = "a mistake" if len(mistakes) == 1 else f"{len(mistakes)} mistakes"
        super().__init__("\n  ".join([f"The study has {count}:", *map(str, mistakes)]))

    def __reduce__(self) -> tuple[type[StudyMistakes], tuple[tuple[Mistake, ...]]]:
        return type(self), (self.mistakes,)


@dataclass
class Mistakes:
    """Gathers mistakes, each once."""

    found: list[Mistake] = field(default_factory=list)

    def add(self, place: Place, problem: BaseException | str) -> None:
        """Note a mistake."""
        if (mistake := Mistake(place, in_study_terms(problem))) not in self.found:
            self.found.append(mistake)

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Note any InputError as a mistake at this place, and go on after the context."""
        try:
            yield
        except InputError as error:
            self.add(place, error)

    def any_within(self, *place: str | int) -> bool:
        """Return whether a mistake is known at this place or in a part of it."""
        return any(mistake.place[: len(place)] == place for mistake in self.found)

    def raise_if_any(self) -> None:
        """Raise StudyMistakes, unless there are none."""
        if self.found:
            raise StudyMistakes(self.found)
