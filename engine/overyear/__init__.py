"""Synthetic multi-site inflows that keep seasonal statistics and overyear persistence.

The names in `__all__` are the public interface. They are loaded on first use, so that the
command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from overyear.errors import InputError, OveryearError, OveryearWarning, StoreError
from overyear.imports import collector_paused
from overyear.version import __version__

if TYPE_CHECKING:
    from overyear.analysis.hindcast.report import Hindcast, hindcast
    from overyear.analysis.plotting import plot
    from overyear.analysis.report.report import Report, validate
    from overyear.analysis.reservoirs.reliability import reservoir
    from overyear.analysis.selection.selecting import select
    from overyear.ensembles.generation import disaggregate, forecast, generate
    from overyear.exports.exporting import Export, export
    from overyear.models.fitting import fit
    from overyear.models.parameters import ParameterSet, load_parameters
    from overyear.records.reading import read_record
    from overyear.records.record import Record
    from overyear.store.reading import open_ensemble
    from overyear.store.writing import write_ensemble

__all__ = [
    "Export",
    "Hindcast",
    "InputError",
    "OveryearError",
    "OveryearWarning",
    "ParameterSet",
    "Record",
    "Report",
    "StoreError",
    "__version__",
    "disaggregate",
    "export",
    "fit",
    "forecast",
    "generate",
    "hindcast",
    "load_parameters",
    "open_ensemble",
    "plot",
    "read_record",
    "reservoir",
    "select",
    "validate",
    "write_ensemble",
]

_HOMES = {
    "Export": "exports.exporting",
    "Hindcast": "analysis.hindcast.report",
    "ParameterSet": "models.parameters",
    "Record": "records.record",
    "Report": "analysis.report.report",
    "disaggregate": "ensembles.generation",
    "export": "exports.exporting",
    "fit": "models.fitting",
    "forecast": "ensembles.generation",
    "generate": "ensembles.generation",
    "hindcast": "analysis.hindcast.report",
    "load_parameters": "models.parameters",
    "open_ensemble": "store.reading",
    "plot": "analysis.plotting",
    "read_record": "records.reading",
    "reservoir": "analysis.reservoirs.reliability",
    "select": "analysis.selection.selecting",
    "validate": "analysis.report.report",
    "write_ensemble": "store.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'overyear' has no attribute {name!r}")
    with collector_paused():
        return getattr(import_module(f"overyear.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
