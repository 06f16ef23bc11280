"""RiverWare: a folder for each trace, counted from 1, with a text file for each slot."""

from __future__ import annotations

from pathlib import Path

from overyear.errors import InputError
from overyear.export_names import plain_names
from overyear.exports.extract import Blocks, Extract, Format, refuse_depth, renamed, step_name
from overyear.time_axis import DayAxis, Steps
from overyear.units import Unit

SLOT = "Inflow"
NAMES = {"m3/s": "cms", "cfs": "cfs", "acre-ft": "acre-ft", "acre-ft/day": "acre-ft/day"}


def _unit(store: Unit, asked: Unit | None, steps: Steps) -> Unit:
    """Return one of RiverWare's units of flow. It has volumes a day, a month and a year."""
    unit = _nearest(store, asked)
    return unit.per("day") if isinstance(steps, DayAxis) and not unit.is_rate else unit


def _nearest(store: Unit, asked: Unit | None) -> Unit:
    refuse_depth(store, "RiverWare's inflow")
    if asked and str(asked) not in NAMES:
        raise InputError(
            f"RiverWare's files are not written in {asked}. Give --units as one of "
            f"{', '.join(NAMES)}."
        )
    if asked or str(store) in NAMES:
        return asked or store
    if not store.is_customary:
        return Unit("m3", "s")
    return Unit("ft3", "s") if store.is_rate else Unit("acre-ft")


def _write(folder: Path, extract: Extract, blocks: Blocks) -> list[str]:
    names, axis, unit = plain_names(extract.sites), extract.axis, extract.unit
    end = (axis.edges[1] - 1).item()
    header = f"start_date: {end.year}-{end.month}-{end.day} 24:00\n"
    if isinstance(axis, DayAxis):
        header += f"timestep: 1 {step_name(axis).upper()}\n"
    header += f"units: {NAMES[str(unit)]}{'' if unit.is_rate else f'/{step_name(axis)}'}\n"
    for members, flows in blocks:
        for member, realization in zip(members, flows, strict=True):
            trace = folder / f"trace{member + 1}"
            trace.mkdir()
            for name, series in zip(names, realization.T, strict=True):
                lines = "\n".join(series.astype(str).tolist())
                (trace / f"{name}.{SLOT}").write_text(f"{header}{lines}\n")
    return [*renamed(extract.sites, names), "Traces count from 1: trace1 is realization 0."]


RIVERWARE = Format(
    _write,
    _unit,
    years=(1000, 9998),
    is_folder=True,
    only_months_or_years=True,
    has_equal_weeks=True,
)
