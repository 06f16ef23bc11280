"""The options of a fit."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from overyear.options.base import (
    LONG_MEMORY,
    Hurst,
    ModelName,
    Month,
    Names,
    Only,
    Options,
    RootMethod,
    Seasons,
    Shown,
    by_site,
    flag,
)
from overyear.options.coupled import CoupledOptions
from overyear.options.persistence import PersistenceOptions


class CommonOptions(Options):
    """The options that most models share."""

    model: ModelName = Field("split-par", description="The model to fit.")
    marginals: Literal["translated", "moments"] | None = Field(
        None,
        description="translated follows each season's own distribution, dry months included. "
        "moments, the papers' form, keeps only its mean, variance and skewness, and is the default "
        "for coupled, for sma, and for the papers' models with stated statistics.",
    )
    hurst: Annotated[
        Hurst | dict[str, Hurst] | None, BeforeValidator(by_site), Shown("H"), Only(*LONG_MEMORY)
    ] = Field(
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
    negatives: Literal["auto", "zero", "keep"] = Field(
        "auto",
        description="What becomes of negative flows. auto sets them to zero at sites whose "
        "record has none, and keeps them elsewhere.",
    )
    transition: Annotated[
        Literal["diagonal", "full"] | None, Only("mpar-smaf", "mpar", "coupled")
    ] = Field(
        None,
        description="Whether a site follows its own last season (the default, which is always "
        "stable) or that of every site.",
    )
    root: Annotated[RootMethod, Only("mpar-smaf", "split", "coupled", "mpar", "sma")] = Field(
        "optimised", description="How the covariance between sites is shared out among the noises."
    )


class FitOptions(CoupledOptions, PersistenceOptions, CommonOptions):
    """How a record becomes a parameter set."""

    @property
    def is_annual(self) -> bool:
        """Whether the model has no seasons."""
        return self.model == "sma"

    def translates(self, *, has_record: bool) -> bool:
        """Return whether the marginals are translated."""
        if self.marginals or self.model == "split-par":
            return self.marginals != "moments"
        return has_record and self.model in ("mpar-smaf", "split", "mpar")

    @model_validator(mode="after")
    def _suit_the_model(self) -> Self:
        for name, field in type(self).model_fields.items():
            for only in field.metadata:
                unsuited = isinstance(only, Only) and self.model not in only.models
                if unsuited and getattr(self, name) != field.default:
                    raise ValueError(
                        f"{flag(name)} does not apply to the model {self.model}. "
                        f"Leave it out, or use --model {' or '.join(only.models)}."
                    )
        if (self.model, self.marginals) in (("split-par", "moments"), ("coupled", "translated")):
            raise ValueError(
                f"--marginals {self.marginals} does not apply to the model {self.model}. "
                "Leave it out, or use --model mpar-smaf, split, mpar or sma."
            )
        if self.hurst is not None and not self.needs_hurst:
            raise ValueError(
                f"--hurst does not apply to --persistence {self.persistence}. Leave one of them "
                "out, or use --persistence generalised with --beta 1/(2 - 2H), such as 2.5 for 0.8."
            )
        return self
