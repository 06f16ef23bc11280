"""Lists of values in a scenario, which make a grid of scenarios."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

from overyear.errors import InputError
from overyear.studies.names import clashes

MAX_AXES = 4
MAX_GRID_SCENARIOS = 1_000


@dataclass(frozen=True)
class GridPoint:
    """A scenario with one value for each option.

    Attributes:
        grid: The name of the scenario whose lists made this one, if any did.
        values: Its place on each of that grid's axes: a number, or a label.
    """

    name: str
    options: Mapping[str, Any]
    grid: str | None = None
    values: Mapping[str, float | str] = field(default_factory=dict)


def grid_values(option: str, written: Any) -> list[Any]:
    """Return the values that an option takes in turn. Twelve bare change factors are one value."""
    if not isinstance(written, list | tuple):
        return [written]
    if not written or None in written:
        raise InputError("The list has a value missing. Give each, or leave the option out.")
    if option == "change_factors" and all(map(_is_number, written)) and _are_months(written):
        return [written]
    values = [
        each[0] if isinstance(each, list) and len(each) == 1 and _is_number(each[0]) else each
        for each in written
    ]
    for position, value in enumerate(values[:MAX_GRID_SCENARIOS]):
        if value in values[:position]:
            raise InputError(
                f"A list makes a grid of scenarios, and this one has {value!r} twice. Give each "
                "once" + (", or twelve for the months." if option == "change_factors" else ".")
            )
    return values


def _are_months(factors: list[float] | tuple[float, ...]) -> bool:
    """Tell a year's factors from a grid's, or refuse those that could be either."""
    as_grid = f"For a grid of scenarios, put each in a list of its own: [[{factors[0]}], ...]."
    if len(factors) in (11, 13):
        raise InputError(
            f"{len(factors)} change factors look like a slip for January to December. "
            f"Give twelve. {as_grid}"
        )
    steps = [after - before for before, after in itertools.pairwise(factors)]
    if len(factors) == 12 and (min(steps) > 0 or max(steps) < 0):
        raise InputError(
            "Twelve change factors that only rise, or only fall, could be months or a grid. For "
            f"January to December, put the list within another: [[{factors[0]}, ...]]. {as_grid}"
        )
    return len(factors) == 12


def grid_points(name: str, options: Mapping[str, Any]) -> Iterator[GridPoint]:
    """Yield a scenario for each combination of the lists, named for its values.

    The lists are taken in the alphabetical order of their options, since neither a form nor JSON
    keeps the order in which they were written.
    """
    values = {option: grid_values(option, options[option]) for option in sorted(options)}
    axes = {option: _labels(each) for option, each in values.items() if len(each) > 1}
    size = math.prod(map(len, axes.values()))
    if len(axes) > MAX_AXES or size > MAX_GRID_SCENARIOS:
        raise InputError(
            f"Its {len(axes)} lists make {size:,} scenarios. A grid takes up to {MAX_AXES} lists, "
            f"and {MAX_GRID_SCENARIOS:,} scenarios. Give fewer values."
        )
    first = {option: each[0] for option, each in values.items()}
    for places in itertools.product(*(range(len(labels)) for labels in axes.values())):
        chosen = {option: values[option][at] for option, at in zip(axes, places, strict=True)}
        labels = {option: axes[option][at] for option, at in zip(axes, places, strict=True)}
        shown = {
            option: float(value) if all(map(_is_number, values[option])) else labels[option]
            for option, value in chosen.items()
        }
        yield GridPoint(
            "-".join([name, *labels.values()]), first | chosen, name if axes else None, shown
        )


def _labels(values: list[Any]) -> list[str]:
    """Return a short word for each value or, if they have none that tell them apart, numbers."""
    labels = list(map(_label, values))
    if all(labels) and not any(clashes(labels)):
        return labels
    return [str(number) for number in range(1, len(values) + 1)]


def _label(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if _is_number(value):
        return repr(value).removesuffix(".0")
    if not isinstance(value, str):
        return ""
    stem = re.sub(r"\.[^\W\d]\w*$", "", PurePath(value).name)
    return re.sub(r"[^\w.+-]+", "_", stem)[:24].strip("._+-")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
