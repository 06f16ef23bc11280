"""Compile every kernel into the cache, so that no later run waits for the compiler.

    python -m overyear.precompile

A kernel is compiled for the types of its arguments, so the sure way to reach each is to use it.
This runs every model and every feature on a little of the sample record. The code is portable,
since an image or a shared installation runs on other processors than the one that built it.
"""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

import overyear
from overyear.exports.json_flows import json_of
from overyear.maths.processors import Target
from overyear.models.registry import MODELS
from overyear.records.sample import SAMPLE_DAYS_PATH, SAMPLE_PATH, SAMPLE_UNITS
from overyear.warning import gathered_warnings

SITES, YEARS = 2, 30

VARIANTS: dict[str, dict[str, Any]] = {
    "coupled": {"skewness_method": "conditional-sampling", "repetitions": 2},
    "mpar": {"transition": "full"},
}
"""The options that lead a model to other kernels."""


def precompile(tell: Callable[[str], None] = lambda subject: None) -> None:
    """Compile or load every kernel. `tell` is given each subject before it is begun."""
    with tempfile.TemporaryDirectory() as folder, gathered_warnings():
        for subject, use in _uses(Path(folder)):
            tell(subject)
            use()


def precompile_for_a_study() -> None:
    """Compile or load only what a study of the default model needs, for monthly flows."""
    record = _short_record()
    with gathered_warnings():
        flows = overyear.generate(overyear.fit(record), 30, YEARS, seed=0, uncertainty=True)
        _analyse(flows, record, None)


def _short_record() -> pd.DataFrame:
    return overyear.read_record(SAMPLE_PATH).to_frame().iloc[: 12 * YEARS, :SITES]


def _uses(folder: Path) -> Iterator[tuple[str, Callable[[], object]]]:
    record = _short_record()
    for name, model in MODELS.items():
        choices = [{"marginals": each} for each in model.marginals]
        for options in filter(None, [*choices, VARIANTS.get(name)]):
            subject = ", ".join([name, *(f"{key} {value}" for key, value in options.items())])
            yield subject, partial(_use_model, record, folder, model=name, **options)
    yield "days, networks and analyses", partial(_use_features, record, folder)
    yield "the service's JSON", partial(json_of, record.to_numpy("float32", copy=True)[None])


def _use_model(record: pd.DataFrame, folder: Path, **options: Any) -> None:
    fitted = overyear.fit(record, **options)
    fitted.save(path := folder / "parameters.json", overwrite=True)
    loaded = overyear.load_parameters(path)
    for parameters, years in product((fitted, loaded), (1, 3, 500)):
        overyear.generate(parameters, 2, years, seed=0)
    with suppress(overyear.InputError):  # not every model offers each of these
        overyear.generate(loaded, 2, 3, seed=0, condition_on=record.iloc[:24])
    with suppress(overyear.InputError):
        overyear.generate(loaded, 2, 3, seed=0, uncertainty=True)
    with suppress(overyear.InputError):
        overyear.disaggregate(loaded, record.resample("YS").sum().iloc[:3], 2, seed=0)


def _use_features(record: pd.DataFrame, folder: Path) -> None:
    days = pd.read_csv(SAMPLE_DAYS_PATH, comment="#", index_col=0, parse_dates=True)
    days = days.loc[: str(record.index[-1].year), record.columns]
    upper, lower = record.columns
    for number, network in enumerate([None, {upper: lower, lower: None}]):
        fitted = overyear.fit(record, daily=days, network=network, units=SAMPLE_UNITS)
        fitted.save(path := folder / "parameters.json", overwrite=True)
        for step in (None, "day"):
            store = folder / f"{number}-{step}.zarr"
            overyear.write_ensemble(
                overyear.load_parameters(path), store, 30, YEARS, seed=0, step=step
            )
            for flows in (store, overyear.generate(fitted, 30, YEARS, seed=0, step=step)):
                _analyse(flows, record, days if step else None)
            if network:
                overyear.export(store, f"{store}.csv", "csv", realizations=0, flows="local")


def _analyse(flows: Any, record: pd.DataFrame, days: pd.DataFrame | None) -> None:
    site = record.columns[0]
    overyear.validate(flows, record, daily=days)
    overyear.select(flows, 2, duration=2, return_period=20)
    for step in ("annual", "seasonal") if days is None else ("daily",):
        overyear.reservoir(flows, site=site, demand=0.8, capacity=1, step=step)
        overyear.reservoir(flows, site=site, demand=0.8, reliability=0.9, step=step)


def _aim_at_any_processor() -> None:
    """Have Numba, which is not yet imported, make portable code unless it is told otherwise."""
    from llvmlite import binding as llvm

    features = llvm.get_host_cpu_features().flatten()
    target = Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features).portable()
    if target and "NUMBA_CPU_NAME" not in os.environ:
        os.environ.update(NUMBA_CPU_NAME=target.processor, NUMBA_CPU_FEATURES=target.features)


def main() -> None:
    """Compile, and say what for."""
    started = time.monotonic()
    _aim_at_any_processor()
    precompile(lambda subject: print(f"Compiling for {subject}", flush=True))
    print(f"Every kernel is in the cache, after {time.monotonic() - started:.0f} s.")


if __name__ == "__main__":
    main()
