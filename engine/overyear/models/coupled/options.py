"""The options of the coupled model."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from overyear.options.base import Count, Options, Shown, at_most, flag

CouplingForm = Literal["F/M", "F/S", "N+/M", "N-/M", "S/S", "S1/S"]
CouplingOrder = Literal["annual-first", "year-by-year"]
CouplingCovariances = Literal["analytic", "simulated"]
SkewnessMethod = Literal["monte-carlo", "conditional-sampling", "none"]
AnnualModel = Literal["sma", "ar1"]
SeasonalModel = Literal["par1", "par2", "parma11", "log-par1", "log-par2", "log-parma11"]

MAX_EARLIER_SEASONS = 120
MAX_REPETITIONS = 10_000


class CoupledOptions(Options):
    """How an annual model and a seasonal one are joined."""

    annual_model: AnnualModel = Field(
        "sma", description="The model of annual sums: sma has long memory, and ar1 short."
    )
    seasonal_model: SeasonalModel | None = Field(
        None,
        description="The model of the seasons, in flows or in their logarithms. "
        "By default par2, or par1 with --transition full.",
    )
    coupling: CouplingForm = Field(
        "F/S",
        description="The form of the coupling. F links a year to the seasons before it and to "
        "the next year's sum, N+ drops the second link, N- the first, and S both. S1 restarts "
        "the seasonal model from the seasons before. /M adjusts all sites together, /S each alone.",
    )
    earlier_seasons: Annotated[
        Annotated[Count, at_most(MAX_EARLIER_SEASONS)] | None, Shown("Q")
    ] = Field(
        None,
        description="How many earlier seasons a year is linked to. By default 1 for par1, "
        "and 2 for the other seasonal models.",
    )
    coupling_order: CouplingOrder = Field(
        "annual-first",
        description="Whether all annual sums come before any season, or each year's sum follows "
        "the seasons of the year before.",
    )
    coupling_covariances: CouplingCovariances = Field(
        "analytic", description="How the coupling learns the seasonal model's covariances."
    )
    skewness_method: SkewnessMethod = Field(
        "monte-carlo",
        description="How the skewness that coupling wears down is kept: by calibration in "
        "the fit, or by drawing each year many times. Translated marginals need neither.",
    )
    repetitions: Annotated[Annotated[Count, at_most(MAX_REPETITIONS)] | None, Shown("N")] = Field(
        None, description="How often conditional sampling draws each year. By default 100."
    )

    @model_validator(mode="before")
    @classmethod
    def _ar1_is_markov(cls, given: Any) -> Any:
        """Give AR(1) the one persistence that it can have."""
        is_coupled = isinstance(given, dict) and given.get("model") == "coupled"
        if not is_coupled or given.get("annual_model") != "ar1":
            return given
        for name in ("hurst", "persistence", "exact_lags"):
            if given.get(name) not in (None, "markov"):
                raise ValueError(
                    f"ar1 keeps only the lag-one correlation, so it cannot follow {flag(name)}. "
                    "Leave that out, or use --annual-model sma."
                )
        return given | {"persistence": "markov"}

    @model_validator(mode="before")
    @classmethod
    def _suit_the_marginals(cls, given: Any) -> Any:
        """Refuse the options that belong to the paper's own, linear form."""
        is_coupled = isinstance(given, dict) and given.get("model") == "coupled"
        if not is_coupled or given.get("marginals") != "translated":
            return given
        for name, start, reason in (
            ("seasonal_model", "log-", "the quantile tables take the place of the logarithms"),
            ("skewness_method", "conditional-sampling", "the quantile tables keep the skewness"),
            ("coupling_order", "year-by-year", "the annual model's years are kept as they are"),
        ):
            if str(given.get(name)).startswith(start):
                raise ValueError(
                    f"{flag(name)} {given[name]} does not go with --marginals translated, where "
                    f"{reason}. Leave one of them out."
                )
        return given

    @model_validator(mode="after")
    def _suit_the_form(self) -> Self:
        if self.earlier_seasons and self.coupling in ("N-/M", "S/S"):
            raise ValueError(
                f"The form {self.coupling} has no link to earlier seasons. "
                "Leave out --earlier-seasons, or choose another --coupling."
            )
        if self.coupling_order == "year-by-year" and self.coupling not in ("F/M", "F/S"):
            raise ValueError(
                "--coupling-order year-by-year needs a full form. Use --coupling F/M or F/S."
            )
        if self.repetitions and self.skewness_method != "conditional-sampling":
            raise ValueError(
                "--repetitions applies only to conditional sampling. "
                "Leave it out, or use --skewness-method conditional-sampling."
            )
        return self
