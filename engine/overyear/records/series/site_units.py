"""The unit of a record: how days make months in it, what it means at each step, and agreement."""

from __future__ import annotations

from collections.abc import Sequence

from overyear.errors import InputError
from overyear.records.cells.grid import listed, quoted
from overyear.records.cells.unit_labels import unit_name
from overyear.records.notes import Notes
from overyear.units import Unit, is_rate

MEANS_ASSUMED = "Each month is the mean of its days, because"


def is_summed(name: str | None, notes: Notes) -> bool:
    """Return whether a month is the sum of its days in this unit, and not their mean."""
    unit = Unit.find(name) or Unit.find(unit_name(name or ""))
    if unit is None and not is_rate(name):
        notes.warn(
            f"{MEANS_ASSUMED} the unit is not known to be a volume. "
            "If the values are volumes, give --units (acre-ft, say) to have them summed."
        )
    if unit and unit.time == "month":
        notes.warn(
            f"{MEANS_ASSUMED} they are in {unit.name}. If each value "
            f"is a day's own amount, give --units {quoted(unit.per(None).name)} to sum them."
        )
    return unit is not None and unit.time is None


def months_in_a_value(name: str | None, step: int, notes: Notes) -> int:
    """Return what turns an amount a month into that of a longer step, and 1 for other units."""
    unit = Unit.find(name)
    if unit is None or unit.time != "month" or step == 1:
        return 1
    notes.warn(
        f"The values are in {unit.name} and {step} months apart, so each was multiplied by {step}. "
        f"If they are totals already, give --units {quoted(unit.per(None).name)}."
    )
    return step


def name_at_step(name: str | None, step: int) -> str | None:
    """Return a unit's name, without its period where each value is the amount of its own step."""
    unit = Unit.find(name)
    if unit is None or (unit.time != "month" and unit.at_step(step) == unit):
        return name
    return unit.per(None).name


def common_unit(
    of_sites: Sequence[tuple[str, str | None]], given: str | None, step: int
) -> tuple[str | None, list[str]]:
    """Return the unit that is given or that the sites share, and any warning about it."""
    stated = {name_at_step(unit, step): site for site, unit in reversed(of_sites) if unit}
    found = " and ".join(f"{quoted(site)} is in {unit}" for unit, site in list(stated.items())[:3])
    known = {str(unit) for name in stated if (unit := Unit.find(name))}
    all_known = all(map(Unit.find, stated))
    if given:
        meant = Unit.find(name_at_step(unit_name(given) or given, step))
        agree = stated.keys() <= {given} or (all_known and known == {str(meant)})
        warning = f"{found}, by the file. The values were taken as {given}, and not converted."
        multiplied = step > 1 and (unit := Unit.find(given)) and unit.time == "month"
        return name_at_step(given, step) if multiplied else given, [] if agree else [warning]
    if len(known) > 1:
        raise InputError(
            f"{found}, but a record has one unit. Convert them, choose with --value-columns, "
            "or give --units to take them all as they stand."
        )
    if not all_known:
        return None, [
            f"{found}, by the file. That is not one known unit of flow, so the record has no unit. "
            "Check that these are flows, and choose with --value-columns or give --units."
        ]
    silent = [site for site, unit in of_sites if not unit]
    if stated and silent:
        return next(iter(stated)), [f"{found}, and the same was assumed for {listed(silent, 3)}."]
    return next(iter(stated), None), []
