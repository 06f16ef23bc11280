"""Synthetic multi-site inflows that keep seasonal statistics and overyear persistence.

The names in `__all__` are the public interface. They are loaded on first use, so that the
command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from overyear.errors import InputError, OveryearError, OveryearWarning, StoreError
from overyear.version import __version__

if TYPE_CHECKING:
    from overyear.analysis.report.report import validate
    from overyear.analysis.reservoirs.study import reservoir
    from overyear.ensembles.exports.exporting import export
    from overyear.ensembles.generation import disaggregate, forecast, generate
    from overyear.ensembles.reading import open_ensemble
    from overyear.models.fitting import fit
    from overyear.models.parameters import ParameterSet, load_parameters
    from overyear.records.reading import read_record
    from overyear.records.record import Record

__all__ = [
    "InputError",
    "OveryearError",
    "OveryearWarning",
    "ParameterSet",
    "Record",
    "StoreError",
    "__version__",
    "disaggregate",
    "export",
    "fit",
    "forecast",
    "generate",
    "load_parameters",
    "open_ensemble",
    "read_record",
    "reservoir",
    "validate",
]

_HOMES = {
    "ParameterSet": "models.parameters",
    "Record": "records.record",
    "disaggregate": "ensembles.generation",
    "export": "ensembles.exports.exporting",
    "fit": "models.fitting",
    "forecast": "ensembles.generation",
    "generate": "ensembles.generation",
    "load_parameters": "models.parameters",
    "open_ensemble": "ensembles.reading",
    "read_record": "records.reading",
    "reservoir": "analysis.reservoirs.study",
    "validate": "analysis.report.report",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'overyear' has no attribute {name!r}")
    return getattr(import_module(f"overyear.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
