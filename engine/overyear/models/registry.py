"""The models by name, and what each can do. A new one adds its folder, and its entry here.

This module and the options that it names are light, because `overyear --help` is built from them.
A model's other modules are imported on first use, so that a worker loads only the one it runs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal

from overyear.models.coupled.options import CoupledOptions
from overyear.models.mpar.options import MparOptions
from overyear.models.sma.options import SmaOptions
from overyear.options.base import Options, RootOptions
from overyear.options.persistence import PersistenceOptions

MarginalsName = Literal["translated", "moments"]


@dataclass(frozen=True)
class Model:
    """Where a model is, and what it can do.

    Attributes:
        folder: Its package under `models`, which is also the `kind` of its stored process.
        fit: The function in that folder's `fit.py`.
        process: The class in that folder's `process.py`.
        options: The sets of options that it takes, beside those of every model.
        marginals: The marginals that it offers. The first is its default for a record.
        long_memory: Whether it keeps overyear persistence, and so takes the options for that.
        annual_only: Whether it has one season a year.
        fits_through_marginals: Whether its fit is given the flows' own statistics and any
            quantile tables, and not equivalent correlations that are worked out for it.
        splits_years: Whether it can split given annual sums without translated marginals. With
            them, any model can.
    """

    folder: str
    fit: str
    process: str
    options: tuple[type[Options], ...] = ()
    marginals: tuple[MarginalsName, ...] = ("translated", "moments")
    long_memory: bool = True
    annual_only: bool = False
    fits_through_marginals: bool = False
    splits_years: bool = False

    def takes(self, option: str) -> bool:
        """Return whether this option, which not every model has, applies."""
        if option == "hurst" or option in PersistenceOptions.model_fields:
            return self.long_memory
        return any(option in each.model_fields for each in self.options)

    def load(self, module: Literal["fit", "process"]) -> Any:
        """Import the model's fitting function, or the class of its process."""
        return resolve_name(f"overyear.models.{self.folder}.{module}:{getattr(self, module)}")


MODELS = {
    "split-par": Model("split_par", "fit_split_par", "SplitPar",
        marginals=("translated",), fits_through_marginals=True),
    "mpar-smaf": Model("mpar", "fit_mpar_smaf", "Mpar", (MparOptions, RootOptions)),
    "split": Model("split", "fit_split", "Split", (RootOptions,)),
    "coupled": Model("coupled", "fit_coupled", "Coupled",
        (CoupledOptions, MparOptions, RootOptions), marginals=("moments", "translated"),
        fits_through_marginals=True, splits_years=True),
    "mpar": Model("mpar", "fit_mpar", "Mpar", (MparOptions, RootOptions), long_memory=False),
    "sma": Model("sma", "fit_sma", "MovingAverage",
        (SmaOptions, RootOptions), marginals=("moments", "translated"), annual_only=True),
}  # fmt: skip
DEFAULT_MODEL = next(iter(MODELS))

if TYPE_CHECKING:
    ModelName = str
else:
    ModelName = Literal[tuple(MODELS)]


def models_where(condition: Callable[[Model], bool]) -> str:
    """Return the names of the models that meet a condition, as a message offers them."""
    return " or ".join(name for name, model in MODELS.items() if condition(model))
