"""Overyear's own exports for Pywr and RiverWare: a folder, or the zip file of one."""

from __future__ import annotations

import io
import json
from typing import Any

import numpy as np

from overyear import limits
from overyear.arrays import Array
from overyear.errors import InputError
from overyear.export_names import plain_names
from overyear.records.cells.grid import check_size
from overyear.records.files.opening import ExportFolder, decoding
from overyear.records.formats.common.choosing import one_member
from overyear.records.formats.common.format import Format, RecordFile, well_formed
from overyear.records.formats.common.own_exports import axis_of, exported_series
from overyear.records.formats.common.series import StatedSeries
from overyear.time_axis import Steps

NAME = "Overyear's export for Pywr or RiverWare"
_PYWR_DATA = "inflows.h5"


def _realizations(description: Any) -> list[int]:
    spans = [range(*map(int, span.split(":"))) for span in description["realizations"].split(",")]
    if sum(map(len, spans)) > limits.MAX_REALIZATIONS:
        raise ValueError("it lists too many realizations")
    return [member for span in spans for member in span]


def _of_pywr(folder: ExportFolder, names: list[str], axis: Steps, column: int) -> list[Array]:
    """Return each step's flow a day, which the arrays repeat for each of its days."""
    import h5py

    days = axis.days
    check_size(cells=int(days.sum()) * len(names) // 4)
    content = folder.read(_PYWR_DATA)
    with decoding("an export for Pywr"), h5py.File(io.BytesIO(content), "r") as file:
        arrays = [file["flow"][name] for name in names]
        if any(len(array) != days.sum() or array.dtype != np.float32 for array in arrays):
            raise ValueError("its flows do not fit its period")
        return [array[:, column][days.cumsum() - days] for array in arrays]


def _of_riverware(folder: ExportFolder, names: list[str], member: int) -> list[Array]:
    flows, size = [], 0
    for name in names:
        content = folder.read(f"trace{member + 1}/{name}.Inflow")
        check_size(size := size + len(content))
        flows.append(np.array([float(line) for line in content.splitlines() if b":" not in line]))
    return flows


def _read(file: RecordFile) -> list[StatedSeries]:
    folder = file.upload
    if not isinstance(folder, ExportFolder):
        raise InputError(
            f"it is one part of {NAME}, which needs the others for its dates and its flows. "
            "Give the whole folder, or a zip file of it."
        )
    with well_formed(NAME):
        description = json.loads(folder.content)
        sites, axis, held = description["sites"], axis_of(description), _realizations(description)
        if len(sites) > limits.MAX_SITES:
            raise ValueError("it lists too many sites")
        names, member = plain_names(sites), one_member(held, file.options)
        if folder.has(_PYWR_DATA):
            flows = _of_pywr(folder, names, axis, held.index(member))
        else:
            flows = _of_riverware(folder, names, member)
        return exported_series(sites, axis, flows, str(description["units"]), member)


def _recognises(file: RecordFile) -> bool:
    marks = ('"months_a_step"', '"days_a_step"', '"Synthetic inflows from Overyear"')
    is_part = file.head.startswith("{") and any(mark in file.head for mark in marks)
    is_data = file.upload.name.endswith(_PYWR_DATA) and file.content.startswith(b"\x89HDF")
    return isinstance(file.upload, ExportFolder) or is_part or is_data


FORMAT = Format(NAME, _recognises, _read)
