"""One slot's file of RiverWare's data management interface: keywords, then a value a line."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from overyear.errors import InputError
from overyear.records.cells.grid import quoted
from overyear.records.dates.parsing import Dates, days_in
from overyear.records.dates.spellings import SECONDS_A_DAY
from overyear.records.formats.common.format import Format, RecordFile
from overyear.records.formats.common.riverware import keywords_of, scale_of
from overyear.records.formats.common.series import DatedValues, StatedSeries, quantity_of
from overyear.records.formats.common.values import (
    dated_values,
    from_step_ends,
    numbers,
    weeks_refused,
)

_SIGNATURE = re.compile(r"^(?:start|data)_date: *\d{4}-\d\d?-\d\d? \d\d?:\d\d", re.MULTILINE)
_STEP = re.compile(r"(1|12|6) *(hour|day|month|year)s?", re.IGNORECASE)


def _step(stated: dict[str, str], first: Dates, file: RecordFile) -> tuple[int, str]:
    """Return the step, as a number of hours, days, months or years."""
    if "timestep" in stated:
        if stated["timestep"].lower().split() == ["1", "week"]:
            raise weeks_refused()
        step = _STEP.fullmatch(stated["timestep"])
        if not step or (step[1] != "1" and step[2].lower() != "hour"):
            raise InputError(f"RiverWare has no timestep of {quoted(stated['timestep'])}.")
        return int(step[1]), step[2].lower()
    if (per := stated.get("units", "").rpartition("/")[2]) in ("month", "year"):
        return 1, per
    assumed = "month" if first.day[0] == days_in(first.month)[0] else "day"
    file.notes.warn(
        f"It states no step, and was read with a value a {assumed}. "
        "For another, add a line such as `timestep: 1 YEAR`."
    )
    return 1, assumed


def _read(file: RecordFile) -> list[StatedSeries] | None:
    stated, lines = keywords_of(file.lines())
    start = stated.get("data_date") or stated.get("start_date")
    if not start or not lines or len(lines[0][1].replace(",", " ").split()) > 1:
        return None
    site, _, slot = PurePath(file.upload.name.removesuffix(".gz")).name.partition(".")
    first = dated_values([(1, start, "")], site, file).dates
    rows, steps = np.array([number for number, _ in lines]), np.arange(len(lines))
    values = numbers([line for _, line in lines], rows, site, file) * scale_of(stated)
    series = DatedValues(first, values, rows)
    count, length = _step(stated, first, file)
    if length in ("month", "year"):
        step = 1 if length == "month" else 12
        ends = Dates(first.month + step * steps, np.full_like(steps, first.day[0]), 0 * steps)
        series = replace(series, dates=ends, step=step)
    else:
        seconds = first.instants + steps * (3600 * count if length == "hour" else SECONDS_A_DAY)
        seconds += first.second == SECONDS_A_DAY - 1
        series = replace(series, dates=Dates.of_days(*np.divmod(seconds, SECONDS_A_DAY)))
    dated, unit = from_step_ends(series, file), stated.get("units", "")
    return [StatedSeries(site, lambda: dated, unit, quantity_of(slot, unit), {"parameter": slot})]


FORMAT = Format("a RiverWare slot", lambda file: _SIGNATURE.search(file.head[:2000]), _read)
