"""Streaming chosen sites and realizations of a store to a file or a folder."""

from __future__ import annotations

import json
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from overyear.arrays import Array
from overyear.ensembles.exports.extract import Extract, Format, spans_of
from overyear.ensembles.exports.shards import BATCH_VALUES, Runner, Source, finished
from overyear.ensembles.exports.units import KNOWN, Steps, Unit, factors, known_unit
from overyear.errors import ExistsError, InputError
from overyear.files import DRAFT_SUFFIX, Location, PathLike, explained
from overyear.options.analysis import ExportOptions
from overyear.records.record import positions

MODULES = {"csv": "tables", "parquet": "tables"}
"""Where a format is, if not in a module of its own name. Each loads a large library."""

DESCRIPTION = "overyear-export.json"
PROVENANCE = ("model", "seed", "parameter_digest", "generator_version", "software_version")
PARTS_AT_ONCE = 16


@dataclass(frozen=True)
class Export:
    """What an export holds.

    Attributes:
        path: The file or the folder.
        sites: The sites, by their names in the store.
        realizations: How many were written.
        period: The first and the last month.
        units: The unit of the values as written, or None if it is not known.
        notes: A sentence for each thing that the format made different from the store.
    """

    path: Path
    sites: tuple[str, ...]
    realizations: int
    period: str
    units: str | None
    notes: tuple[str, ...]


def export(store: PathLike, output: PathLike, format: str, **options: Any) -> Export:
    """Write part or all of a store in a form that other tools read, whole or not at all.

    Args:
        store: A path, or a URL that fsspec knows.
        output: The file to write or, for "pywr" and "riverware", the folder.
        format: One of "csv", "parquet", "netcdf", "pywr", "riverware" and "dss".
        **options: The options of `overyear export`, such as `realizations=range(100)`.

    Raises:
        InputError: An option is wrong, or the format cannot hold what is asked for.
        StoreError: The store is unfinished or damaged, or the output is in the way.
    """
    return write_export(store, output, ExportOptions.of(format=format, **options), Runner())


def write_export(
    where: PathLike, output: PathLike, options: ExportOptions, runner: Runner
) -> Export:
    """Check all that can be checked, and then write an export."""
    store, attributes = finished(where)
    module = import_module(f"{__package__}.{MODULES.get(options.format, options.format)}")
    form: Format = getattr(module, options.format.upper())
    steps = _steps(Steps.of(store.ensemble), options, form)
    calendar_years = steps.months == 12 and steps.first % 12 == 0
    written = steps.monthly() if form.only_months_or_years and not calendar_years else steps
    conversion = _conversion(options.store_units or store.parameters.units, options, form, written)
    sites = options.sites or store.parameters.sites
    extract = Extract(
        sites=sites,
        spans=spans_of(options.realizations, store.plan.layout.realizations),
        steps=written,
        units=str(conversion[1]) if conversion else options.store_units or store.parameters.units,
        provenance={
            name: attributes[name] for name in (*PROVENANCE, "scenario") if name in attributes
        },
    )
    chosen = positions(sites, store.parameters.sites, "--sites")
    reader = _Reader(Source.of(store), extract.spans, chosen, steps, written, conversion)
    at_once = max(PARTS_AT_ONCE * BATCH_VALUES // max(written.count * len(sites), BATCH_VALUES), 1)
    target = _target(output, form, store.location, options.overwrite)
    with explained(f"write {output}"), _drafted(target) as draft:
        if form.is_folder:
            draft.mkdir()
            description = extract.description() | {"sites": sites}
            (draft / DESCRIPTION).write_text(json.dumps(description, indent=2) + "\n")
        blocks = runner.in_order("Exporting", reader, reader.parts, at_once)
        notes = form.write(draft, extract, blocks)
    if written != steps:
        notes.append(f"Each step of {steps.months} months was spread over them at an even rate.")
    return Export(target, sites, extract.count, str(written), extract.units, tuple(notes))


def _steps(steps: Steps, options: ExportOptions, form: Format) -> Steps:
    """Return the steps of the store that are asked for, if the format's dates reach them."""
    years = steps.count * steps.months // 12
    if options.years:
        if options.years > years:
            raise InputError(f"--years cannot be {options.years}: the store holds {years:,}.")
        steps = replace(steps, count=options.years * 12 // steps.months)
    if form.years:
        first, last = form.years
        room = (12 * (last + 1) - steps.first) // 12
        if steps.first < 12 * first or steps.end > 12 * (last + 1):
            fits = room > 0 and steps.first >= 12 * first
            raise InputError(
                f"The dates of --format {options.format} reach from the year {first} to {last}, "
                f"and the store runs from {steps}. "
                + (f"Give --years {room} or fewer." if fits else "Generate with another --start.")
            )
    return steps


def _conversion(
    units: str | None, options: ExportOptions, form: Format, steps: Steps
) -> tuple[Unit, Unit] | None:
    """Return the unit of the store and the unit to write, or None if values go as they are."""
    if not (form.unit or options.units):
        return None
    asked = Unit.find(options.units)
    if options.units and not asked:
        raise InputError(
            f"--units cannot be {options.units!r}, which Overyear does not know. "
            f"Give one such as {KNOWN}."
        )
    if asked and asked.months not in (None, steps.months):
        raise InputError(
            f"--units cannot be {options.units!r}: that is not the step of the values. "
            f"Give {asked} for the volume in each step, or a rate such as {asked}/day."
        )
    source = known_unit(units, f"Converting to {asked}" if asked else f"--format {options.format}")
    target = form.unit(source, asked) if form.unit else asked
    assert target is not None
    return source, target


@dataclass(frozen=True)
class _Reader:
    """The task that reads and converts one part of an export: a few realizations."""

    source: Source
    spans: tuple[range, ...]
    sites: list[int]
    steps: Steps
    written: Steps
    conversion: tuple[Unit, Unit] | None

    @property
    def size(self) -> int:
        return max(BATCH_VALUES // (self.written.count * self.source.layout.sites), 1)

    @property
    def parts(self) -> int:
        return sum(math.ceil(len(span) / self.size) for span in self.spans)

    def __call__(self, part: int) -> tuple[range, Array]:
        for span in self.spans:
            if members := span[part * self.size :][: self.size]:
                break
            part -= math.ceil(len(span) / self.size)
        flows = self.source.open()[members.start : members.stop, : self.steps.count, :]
        flows = flows[..., self.sites]
        if self.conversion:
            source, target = self.conversion
            flows = np.repeat(flows, self.written.count // self.steps.count, axis=1)
            flows *= factors(source, self.steps, target, self.written)[:, None]
        return members, flows


def _target(output: PathLike, form: Format, store: Location, overwrite: bool) -> Path:
    """Return the path to write, unless something would be lost that was not asked to be."""
    location = Location.of(output)
    if not location.is_local:
        raise InputError(f"An export is written on this machine. Give a path in place of {output}.")
    target = Path(location.path)
    if store.is_local and target.is_relative_to(store.path):
        raise InputError(f"{output} is within the store. Write the export somewhere else.")
    with explained(f"write {output}"):
        in_use = [Path.cwd(), *([Path(store.path)] if store.is_local else [])]
        if target.is_dir() and (
            not form.is_folder or any(p.is_relative_to(target) for p in in_use)
        ):
            raise ExistsError(f"{output} is a folder that cannot be replaced. Choose a name in it.")
        if not target.exists() or (target.is_dir() and not any(target.iterdir())):
            return target
        if not (target.is_file() or (target / DESCRIPTION).exists()):
            raise ExistsError(f"{output} holds something that is no export. Choose another name.")
    if not overwrite:
        raise ExistsError(f"{output} exists. Choose another name, or pass --overwrite.")
    return target


@contextmanager
def _drafted(target: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the target's place once it is whole."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(DRAFT_SUFFIX, dir=target.parent) as scratch:
        draft = Path(scratch, "new.dss")  # HEC-DSS adds this ending to a name without it
        yield draft
        if os.path.lexists(target) and (target.is_dir() or draft.is_dir()):
            target.rename(Path(scratch, "old"))
        draft.replace(target)
