"""What the reader has to say about a file."""

from __future__ import annotations

from dataclasses import dataclass, field

from overyear.errors import InputError

MOST_NOTES = 20


class NoTableError(InputError):
    """Nothing here looks like data, as in a workbook's sheet of notes."""


@dataclass
class Notes:
    """Gathers how one file was understood.

    Attributes:
        name: The file's name, as messages give it.
        form: What was found out, by topic: format, encoding, layout, dates and so on.
        skipped: The rows and columns that were left out.
        warnings: Whatever was changed or assumed, and so needs a look.
        incomplete_months: Months, at all sites together, that had some days but not all.
    """

    name: str
    form: dict[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    incomplete_months: int = 0

    def warn(self, sentence: str) -> None:
        """Add a warning, once. The last place goes to a word that there were more."""
        if len(self.warnings) == MOST_NOTES:
            sentence = "There are more warnings, which are not shown."
        if sentence not in self.warnings and len(self.warnings) <= MOST_NOTES:
            self.warnings.append(sentence)


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, in the plural if need be."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
