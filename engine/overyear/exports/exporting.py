"""Streaming chosen sites and realizations of an ensemble to a file or a folder."""

from __future__ import annotations

import json
import math
import os
import tempfile
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Literal

import pandas as pd

from overyear.arrays import Array
from overyear.errors import ExistsError, InputError
from overyear.export_names import EXPORT_DESCRIPTION
from overyear.exports.conversion import Conversion
from overyear.exports.extract import Extract, Format, provenance_of, spans_of, weights_of
from overyear.files import DRAFT_SUFFIX, Location, PathLike, explained
from overyear.network.links import Network
from overyear.options.analysis import ExportFormat, ExportOptions
from overyear.options.network import Form
from overyear.parallel import Executor
from overyear.records.record import positions
from overyear.store.shards import BATCH_VALUES, Shards
from overyear.store.source import EnsembleLike, EnsembleSource

MODULES = {"csv": "tables", "parquet": "tables"}
"""Where a format is, if not in a module of its own name. Each loads a large library."""

PARTS_AT_ONCE = 16


@dataclass(frozen=True)
class Export:
    """What an export holds.

    Attributes:
        path: The file or the folder.
        sites: The sites, by their names in the store.
        realizations: How many were written.
        period: The first and the last month or, of days and weeks, the first and the last day.
        units: The unit of the values as written, or None if it is not known.
        notes: A sentence for each thing that the format made different from the store.
    """

    path: Path
    sites: tuple[str, ...]
    realizations: int
    period: str
    units: str | None
    notes: tuple[str, ...]


def export(
    store: EnsembleLike,
    output: PathLike,
    format: ExportFormat,
    *,
    sites: Sequence[str] | str | None = None,
    realizations: range | Sequence[int] | int | str | pd.DataFrame | None = None,
    years: int | None = None,
    step: Literal["week", "month"] | None = None,
    flows: Form | None = None,
    units: str | None = None,
    store_units: str | None = None,
    overwrite: bool = False,
) -> Export:
    """Write part or all of an ensemble in a form that other tools read, whole or not at all.

    Args:
        store: The path or the URL of a store, or what `generate` or `open_ensemble` gave.
        output: The file to write or, for "pywr" and "riverware", the folder.
        format: One of "csv", "parquet", "netcdf", "pywr", "riverware" and "dss".
        sites: The sites to write, in this order. By default, all.
        realizations: Which to write, by their numbers, such as `range(100)` or `[3, 17]`. Or
            what `select` gave, whose weights are then written too. By default, all.
        years: Write only the first so many years.
        step: Write a daily ensemble in weeks from its first day, or in months.
        flows: Write a network's "total" flows or its "local" ones. By default, those that the
            ensemble holds, and local ones for "pywr".
        units: The unit to convert to, such as "cfs", "acre-ft" or "ML/day".
        store_units: The unit of the flows, in place of what the ensemble says.
        overwrite: Replace the output, once the new one is whole.

    Raises:
        InputError: An option is wrong, or the format cannot hold what is asked for.
        StoreError: The store is unfinished or damaged, or the output is in the way.
    """
    options, source = ExportOptions.among(locals()), EnsembleSource.of(store)
    return write_export(source, output, options, source.executor)


def check_export(source: EnsembleSource, options: ExportOptions) -> tuple[Format, Extract, _Reader]:
    """Check all that can be checked before any flow is read, and return what is to be written."""
    module = import_module(f"{__package__}.{MODULES.get(options.format, options.format)}")
    form: Format = getattr(module, options.format.upper())
    sites, network = options.sites or source.sites, source.network if form.is_wired else None
    source = source.in_form("total") if network else source.in_asked_form(options.flows)
    conversion = Conversion.of(source, options, form)
    extract = Extract(
        sites=sites,
        spans=spans_of(options.realizations, source.realizations),
        axis=conversion.written,
        units=conversion.units,
        provenance=provenance_of(source.attributes)
        | ({"flows": options.flows or "local"} if network else {}),
        weights=weights_of(options.realizations),
        network=network and Network.of(network.links, sites),
    )
    places = tuple(bisect_left(source.realizations, span.start) for span in extract.spans)
    chosen = positions(sites, source.sites, "--sites")
    reader = _Reader(source.finest[0], extract.spans, places, chosen, conversion)
    form.check(extract)
    return form, extract, reader


def write_export(
    source: EnsembleSource, output: PathLike, options: ExportOptions, executor: Executor
) -> Export:
    """Write an export, whole or not at all."""
    form, extract, reader = check_export(source, options)
    written, sites = extract.axis, extract.sites
    at_once = max(PARTS_AT_ONCE * BATCH_VALUES // max(written.length * len(sites), BATCH_VALUES), 1)
    target = _target(output, form, source.location, options.overwrite)
    with explained(f"write {output}"), _drafted(target) as draft:
        if form.is_folder:
            draft.mkdir()
            description = extract.description() | {"sites": sites}
            (draft / EXPORT_DESCRIPTION).write_text(json.dumps(description, indent=2) + "\n")
            if extract.weights:
                lines = (f"{member},{weight}\n" for member, weight in extract.weights.items())
                (draft / "weights.csv").write_text("realization,weight\n" + "".join(lines))
        blocks = executor.in_order("Exporting", reader, reader.parts, at_once)
        notes = form.write(draft, extract, blocks) + reader.conversion.notes()
    return Export(target, sites, extract.count, str(written), extract.units, tuple(notes))


@dataclass(frozen=True, eq=False, repr=False)
class _Reader:
    """The task that reads and converts one part of an export: a few realizations.

    Attributes:
        spans: The realizations' numbers.
        places: Where each span starts among the shards' realizations.
    """

    shards: Shards
    spans: tuple[range, ...]
    places: tuple[int, ...]
    sites: list[int]
    conversion: Conversion

    @property
    def size(self) -> int:
        return max(BATCH_VALUES // (self.conversion.steps_held * self.shards.layout.sites), 1)

    @property
    def parts(self) -> int:
        return sum(math.ceil(len(span) / self.size) for span in self.spans)

    def __call__(self, part: int) -> tuple[range, Array]:
        for span, place in zip(self.spans, self.places, strict=True):
            if members := span[part * self.size :][: self.size]:
                first = place + part * self.size
                break
            part -= math.ceil(len(span) / self.size)
        flows = self.shards.open()[first : first + len(members), : self.conversion.read.length, :]
        return members, self.conversion(flows[..., self.sites])


def _target(output: PathLike, form: Format, store: Location | None, overwrite: bool) -> Path:
    """Return the path to write, unless something would be lost that was not asked to be."""
    location = Location.of(output)
    if not location.is_local:
        raise InputError(f"An export is written on this machine. Give a path in place of {output}.")
    target = Path(location.path)
    stores = [Path(store.path)] if store and store.is_local else []
    if any(map(target.is_relative_to, stores)):
        raise InputError(f"{output} is within the store. Write the export somewhere else.")
    with explained(f"write {output}"):
        in_use = [Path.cwd(), *stores]
        if target.is_dir() and (
            not form.is_folder or any(p.is_relative_to(target) for p in in_use)
        ):
            raise ExistsError(f"{output} is a folder that cannot be replaced. Choose a name in it.")
        if not target.exists() or (target.is_dir() and not any(target.iterdir())):
            return target
        if not (target.is_file() or (target / EXPORT_DESCRIPTION).exists()):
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
