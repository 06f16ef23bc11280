"""The options of a fit."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from overyear.models.coupled.options import CoupledOptions
from overyear.models.mpar.options import MparOptions
from overyear.models.registry import DEFAULT_MODEL, MODELS, MarginalsName, ModelName, models_where
from overyear.models.sma.options import SmaOptions
from overyear.options.base import (
    Hurst,
    Month,
    Names,
    Options,
    RootOptions,
    Seasons,
    Shown,
    by_site,
    flag,
)
from overyear.options.network import NetworkOptions
from overyear.options.persistence import PersistenceOptions

Negatives = Literal["auto", "zero", "keep"]


class CommonOptions(Options):
    """The options that most models share."""

    model: ModelName = Field(DEFAULT_MODEL, description="The model to fit.")
    marginals: MarginalsName | None = Field(
        None,
        description="translated follows each season's own distribution, dry months included. "
        "moments, the papers' form, keeps only its mean, variance and skewness, and is the default "
        f"for {models_where(lambda model: model.marginals[0] == 'moments')}, and wherever it is "
        "offered for stated statistics.",
    )
    hurst: Annotated[Hurst | dict[str, Hurst] | None, BeforeValidator(by_site), Shown("H")] = Field(
        None,
        description="The Hurst coefficient: one for all sites, or A=0.7,B=0.8 for some. "
        "By default it is estimated.",
    )
    year_start: Annotated[Month | None, Shown("MONTH")] = Field(
        None, description="The first month of the year. By default, the record's first month."
    )
    seasons: Annotated[Seasons | None, Shown("K")] = Field(
        None, description="Seasons a year: 1, 2, 3, 4, 6 or 12. By default, as in the record."
    )
    units: Annotated[str | None, Shown("U")] = Field(
        None, description="The unit of the record's values, such as m3/s or acre-ft."
    )
    sites: Annotated[Names | None, Shown("A,B")] = Field(
        None, description="Fit only these sites, in this order."
    )
    exclude: Annotated[Names | None, Shown("A,B")] = Field(
        None, description="Leave these sites out."
    )
    negatives: Negatives = Field(
        "auto",
        description="What becomes of negative flows. auto sets them to zero at sites whose "
        "record has none, and keeps them elsewhere.",
    )


class FitOptions(
    CoupledOptions,
    SmaOptions,
    PersistenceOptions,
    RootOptions,
    MparOptions,
    NetworkOptions,
    CommonOptions,
):
    """How a record becomes a parameter set."""

    @property
    def is_annual(self) -> bool:
        """Whether the model has no seasons."""
        return MODELS[self.model].annual_only

    def translates(self, *, has_record: bool) -> bool:
        """Return whether the marginals are translated."""
        offered = MODELS[self.model].marginals
        default = offered[0] if has_record or "moments" not in offered else "moments"
        return (self.marginals or default) == "translated"

    @classmethod
    def models_that_take(cls, name: str) -> list[str]:
        """Return the models that an option is limited to; none if it is not limited."""
        return [each for each, model in MODELS.items() if model.takes(name)]

    @model_validator(mode="after")
    def _suit_the_model(self) -> Self:
        for name, field in type(self).model_fields.items():
            models = self.models_that_take(name)
            if models and self.model not in models and getattr(self, name) != field.default:
                raise ValueError(
                    f"{flag(name)} does not apply to the model {self.model}. "
                    f"Leave it out, or use --model {' or '.join(models)}."
                )
        if self.marginals and self.marginals not in MODELS[self.model].marginals:
            raise ValueError(
                f"--marginals {self.marginals} does not apply to the model {self.model}. Leave it "
                f"out, or use --model {models_where(lambda m: self.marginals in m.marginals)}."
            )
        if self.hurst is not None and not self.needs_hurst:
            raise ValueError(
                f"--hurst does not apply to --persistence {self.persistence}. Leave one of them "
                "out, or use --persistence generalised with --beta 1/(2 - 2H), such as 2.5 for 0.8."
            )
        return self
