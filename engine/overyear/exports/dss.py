"""HEC-DSS 7: a regular series for each site and realization, as members of a collection."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from overyear.errors import InputError, StoreError
from overyear.export_names import as_notes, plain_names
from overyear.exports.extract import Blocks, Extract, Format, renamed, step_name

LAST_MEMBER = 999_999
WEIGHTS = "//SELECTION/MEMBER-WEIGHT///OVERYEAR/"
NAMES = {
    "m3/s": "CMS", "cfs": "CFS", "kcfs": "KCFS", "acre-ft": "AC-FT", "m3": "M3", "mgd": "MGD",
    "mm": "MM", "mm/day": "MM/DAY", "inches": "IN", "inches/day": "IN/DAY",
}  # fmt: skip


def _library() -> Any:
    try:
        import hecdss

        hecdss.HecDss.set_global_debug_level(0)  # it would write to standard output
    except (ImportError, OSError) as error:
        raise InputError(
            "--format dss needs the hecdss package, which runs on x86-64 Linux and Windows. "
            "Install it with: pip install 'overyear[dss]'"
        ) from error
    return hecdss


def _check(extract: Extract) -> None:
    if not find_spec("hecdss"):
        _library()  # it raises, and says what to install
    if extract.spans[-1].stop > LAST_MEMBER:
        raise InputError(
            f"A DSS member has six digits. Give --realizations within 0:{LAST_MEMBER}."
        )


def _put(file: Any, record: Any) -> None:
    if status := file.put(record):
        raise StoreError(
            f"HEC-DSS could not write {record.id} (status {status}). Check the free space."
        )


def _write(path: Path, extract: Extract, blocks: Blocks) -> list[str]:
    hecdss, names, unit = _library(), plain_names(extract.sites), extract.unit
    series = hecdss.RegularTimeSeries()
    series.times = [extract.axis.edges[1].astype("datetime64[s]").item()]  # the first step's end
    series.units = NAMES.get(str(unit), str(unit))
    parameter, series.data_type = ("FLOW", "PER-AVER") if unit.is_rate else ("VOLUME", "PER-CUM")
    parameter = "RUNOFF" if unit.is_depth else parameter
    interval = f"1{step_name(extract.axis).title()}"
    # A path keeps neither the sites' order nor every name.
    is_kept = sorted(names, key=str.lower) == list(extract.sites)
    notes = [[] if is_kept else as_notes(*each) for each in enumerate(extract.sites, start=1)]
    with hecdss.HecDss(str(path)) as file:
        for members, flows in blocks:
            for member, realization in zip(members, flows, strict=True):
                for name, note, values in zip(names, notes, realization.T, strict=True):
                    series.id = f"//{name}/{parameter}//{interval}/C:{member + 1:06d}|OVERYEAR/"
                    series.values, series.notes = values.astype(float), note
                    _put(file, series)
        if extract.weights:
            numbers = [float(member + 1) for member in extract.weights]
            weights = [[weight] for weight in extract.weights.values()]
            _put(file, hecdss.PairedData.create(numbers, weights, ["WEIGHT"], path=WEIGHTS))
    return [*renamed(extract.sites, names), "Members count from 1: C:000001 is realization 0."]


DSS = Format(
    _write,
    lambda store, asked, steps: asked or store,
    years=(1000, 9998),
    only_months_or_years=True,
    has_equal_weeks=True,
    check=_check,
)
