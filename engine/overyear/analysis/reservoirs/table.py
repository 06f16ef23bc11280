"""The rows of some reservoirs in words and a table, as the command and the page show them."""

from __future__ import annotations

from collections.abc import Sequence

from overyear.analysis.report.sentences import number
from overyear.analysis.reservoirs.reliability import Row


def explanation(rows: Sequence[Row]) -> list[str]:
    """Return sentences that say which volumes were used, and what the table's ranges are."""
    first, units = rows[0], rows[0]["volume_units"] or "the flows' unit"
    is_full = all(row.get("initial_storage", row["capacity"]) == row["capacity"] for row in rows)
    return [
        f"Multiples are of a mean annual inflow of {_volume(first['mean_inflow'], 5)} {units}."
        + (" The reservoir starts full." if is_full else ""),
        "In brackets, 95 % intervals. Nine realizations in ten have a reliability in the spread.",
        "Each realization drew its own parameters, so all of this includes their uncertainty."
        if first.get("uncertainty")
        else "The fitted parameters are taken as true, so the real risk is likely to be higher.",
    ]


def tabulated(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """Return the headings and the cells. A column that is blank in every row is left out."""
    cells = [_cells(row) for row in rows]
    headings = [heading for heading in cells[0] if any(each[heading] for each in cells)]
    return headings, [[each[heading] for heading in headings] for each in cells]


def _cells(row: Row) -> dict[str, str]:
    is_sized, mean = "target_reliability" in row, row["mean_inflow"]
    units, initial = row["volume_units"] or "volume", row.get("initial_storage", row["capacity"])
    decimals = 4 if row["reliability"] < 0.9995 else 6
    spread = [f"{row[key]:.3g}" for key in ("reliability_p05", "reliability_p95") if key in row]
    recurrence = _interval(row, "recurrence_years") if row["failed_years"] else "no failure"
    capacity = row.get("capacity_as_given", f"{row['capacity']:g}")
    return {
        "Demand": row.get("demand_as_given", f"{row['demand']:g}"),
        f"Demand, {units} a year": _volume(row["demand"] * mean),
        "Capacity needed" if is_sized else "Capacity": (
            _interval(row, "capacity") if is_sized else capacity
        ),
        f"Capacity, {units}": "" if "capacity_as_given" in row else _volume(row["capacity"] * mean),
        "Starts at": "" if initial == row["capacity"] else _volume(initial * mean),
        "Reliability": (
            f"{row['target_reliability']:g}" if is_sized else f"{row['reliability']:.{decimals}f}"
        ),
        "Spread": "-".join(spread),
        "Recurrence, years": "" if is_sized else recurrence,
        "Resilience": _figure(row["resilience"], 2),
        "Vulnerability": _figure(row["vulnerability"], 2),
    }


def _volume(value: float, digits: int = 3) -> str:
    """Return a volume as `number` does, but round a large one too: to five figures."""
    return number(float(f"{value:.5g}") if value >= 1e5 else value, digits)


def _figure(value: float | None, digits: int = 3) -> str:
    return "" if value is None else number(value, digits)


def _interval(row: Row, name: str) -> str:
    value, low, high = (_figure(row[name + end]) for end in ("", "_low", "_high"))
    return f"{value} ({low}{f'-{high}' if high else ' or more'})" if low else value
