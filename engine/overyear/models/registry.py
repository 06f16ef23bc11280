"""The models by name. A new one adds its folder, and its line here.

A model is imported when it is first used, so that a worker loads only the one that it runs.
"""

from __future__ import annotations

from pkgutil import resolve_name
from typing import Annotated, Any, cast

from pydantic import BeforeValidator, SerializeAsAny

from overyear.models.protocol import Fit, Process
from overyear.options.base import ModelName

# name: (its folder, the function in that folder's `fit`, the class in its `process`)
MODELS: dict[ModelName, tuple[str, str, str]] = {
    "split-par": ("split_par", "fit_split_par", "SplitPar"),
    "mpar-smaf": ("mpar", "fit_mpar_smaf", "Mpar"),
    "split": ("split", "fit_split", "Split"),
    "coupled": ("coupled", "fit_coupled", "Coupled"),
    "mpar": ("mpar", "fit_mpar", "Mpar"),
    "sma": ("sma", "fit_sma", "MovingAverage"),
}


def fit_of(model: ModelName) -> Fit:
    """Return the function that fits a model."""
    folder, function, _ = MODELS[model]
    return cast("Fit", resolve_name(f"overyear.models.{folder}.fit:{function}"))


def _read_process(stored: Any) -> Any:
    """Read a stored process with the class of its `kind`, which is the name of its folder."""
    if not isinstance(stored, dict):
        return stored
    for folder, _, name in MODELS.values():
        if stored.get("kind") == folder:
            return resolve_name(f"overyear.models.{folder}.process:{name}").model_validate(stored)
    raise ValueError(f"no model is of the kind {stored.get('kind')!r}")


AnyProcess = Annotated[SerializeAsAny[Process], BeforeValidator(_read_process)]
