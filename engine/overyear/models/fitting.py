"""From a record to a parameter set: the steps that every model shares."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from overyear import months
from overyear.arrays import Array, outer
from overyear.errors import InputError
from overyear.files import Location, explained
from overyear.marginals.distributions import Marginals, MomentMarginals
from overyear.maths.background_compiler import compile_in_background
from overyear.maths.blas import one_blas_thread
from overyear.maths.hurst import CLIMATE_YEARS, climacogram_hurst
from overyear.models.basin import Basin
from overyear.models.coupled import options as coupled
from overyear.models.daily_fit import check_daily, read_daily, with_days
from overyear.models.diagnostics import Diagnostics, attained_statistics, errors, root_mean_square
from overyear.models.evidence import Evidence, short_memory
from overyear.models.fit_log import FitLog, FitProgress
from overyear.models.latent_process import fit_latent_process, fit_quantile_tables
from overyear.models.mpar.options import Transition
from overyear.models.network_fit import NetworkFit
from overyear.models.parameters import FittedModel, ParameterSet, StoredOptions
from overyear.models.persistence import choose_persistence
from overyear.models.protocol import Fit, Process, Target
from overyear.models.registry import MODELS, MarginalsName, ModelName, models_where
from overyear.models.sma.options import Scheme
from overyear.models.stated import KEYS
from overyear.models.statistics import Statistics
from overyear.options.base import RootMethod
from overyear.options.fit import FitOptions, Negatives
from overyear.options.network import Form, NetworkLike
from overyear.options.persistence import PersistenceName, TailFit
from overyear.options.reading import ReadOptions
from overyear.records.formats.common.registry import is_published
from overyear.records.notes import counted
from overyear.records.reading import Upload, read_record
from overyear.records.record import Record
from overyear.warning import warn

NOTICEABLE = 0.02
SHORTFALLS = {
    "lag1": "Lag-one correlations",
    "cross": "Correlations between sites",
    "annual_sd": "Annual standard deviations",
    "annual_cross": "Annual correlations between sites",
    "hurst": "Hurst coefficients",
}


def fit(
    record: Record | pd.DataFrame | Mapping[str, Any],
    model: ModelName | None = None,
    *,
    daily: Record | pd.DataFrame | None = None,
    marginals: MarginalsName | None = None,
    hurst: float | Mapping[str, float] | None = None,
    year_start: int | str | None = None,
    seasons: int | None = None,
    units: str | None = None,
    sites: Sequence[str] | None = None,
    exclude: Sequence[str] | None = None,
    negatives: Negatives | None = None,
    network: NetworkLike | None = None,
    flows: Form | None = None,
    transition: Transition | None = None,
    root: RootMethod | None = None,
    persistence: PersistenceName | None = None,
    beta: float | Mapping[str, float] | None = None,
    kappa: float | Mapping[str, float] | None = None,
    exact_lags: int | None = None,
    tail_fit: TailFit | None = None,
    scheme: Scheme | None = None,
    terms: int | None = None,
    annual_model: coupled.AnnualModel | None = None,
    seasonal_model: coupled.SeasonalModel | None = None,
    coupling: coupled.CouplingForm | None = None,
    earlier_seasons: int | None = None,
    coupling_order: coupled.CouplingOrder | None = None,
    coupling_covariances: coupled.CouplingCovariances | None = None,
    skewness_method: coupled.SkewnessMethod | None = None,
    repetitions: int | None = None,
) -> ParameterSet:
    """Fit a model to a record, or to stated statistics. None leaves an option to its default.

    Args:
        record: What `read_record` gave, a DataFrame that it would take, or a mapping of
            statistics with at least `sites`, `mean` and `sd`.
        model: The model's name. By default `split-par`.
        daily: A daily record of some or all of the sites, from which days can then be generated.
            By default the record's own, if it is daily. The parameter set holds these flows.
        marginals: `translated` keeps each season's distribution, and `moments` only its mean,
            variance and skewness. The default depends on the model.
        hurst: The Hurst coefficient, for all sites or by site. By default it is estimated.
        year_start: The year's first month, by number or name. By default the record's first.
        seasons: Seasons a year: 1, 2, 3, 4, 6 or 12. By default as in the record.
        units: The unit of the record's values, such as `m3/s`.
        sites: Fit only these sites, in this order.
        exclude: Leave these sites out.
        negatives: What becomes of negative flows. `auto`, the default, sets them to zero at
            sites whose record has none.
        network: The site that each one drains to: a mapping or a Series with None at an outlet,
            or a file or a DataFrame with the columns `site` and `downstream`.
        flows: Whether a network's record holds `total` flows (the default) or `local` ones.
            Ensembles come in the same form.
        transition: Whether a site follows its own last season (the default) or every site's.
        root: The square root that is taken of the covariance between sites.
        persistence: The form of the annual autocorrelation. By default fractional Gaussian noise.
        beta: The generalised autocorrelation's tail, for all sites or by site; else fitted.
        kappa: How fast that autocorrelation first falls, for all sites or by site; else fitted.
        exact_lags: Keep the annual autocorrelation as it is up to this lag.
        tail_fit: Whether the curve is fitted to all lags, or meets the last two exact ones.
        scheme: How `sma` makes its years. By default by a symmetric moving average.
        terms: The lags that an iterative scheme keeps, or the most years that `finite` makes.
        annual_model: The model of annual sums in `coupled`. By default `sma`.
        seasonal_model: The model of seasons in `coupled`. By default `par2`.
        coupling: The form of the coupling transformation. By default `F/S`.
        earlier_seasons: How many earlier seasons the coupling links a year to.
        coupling_order: Whether all annual sums come first (the default), or year by year.
        coupling_covariances: Whether the coupling's covariances are analytic or simulated.
        skewness_method: How `coupled` keeps skewness. By default by Monte Carlo calibration.
        repetitions: How often conditional sampling draws each year. By default 100.

    Raises:
        InputError: An option is wrong or does not suit the model, or the record cannot be fitted.
    """
    chosen = FitOptions.among(locals())
    if isinstance(record, pd.DataFrame):
        record = read_record(record, units=chosen.units)
    if not isinstance(record, Record | Mapping):
        raise InputError(
            f"fit takes a record, a DataFrame or a mapping, not a {type(record).__name__}. "
            "For a file, pass overyear.read_record(path)."
        )
    if isinstance(daily, pd.DataFrame):
        daily = read_daily(daily, ReadOptions())
    if not isinstance(daily, Record | None):
        raise InputError(
            f"--daily takes a record or a DataFrame, not a {type(daily).__name__}. "
            "For a file, pass overyear.read_record(path)."
        )
    parameters = fit_record(record, chosen, daily=daily)
    for warning in parameters.content.diagnostics.warnings:
        warn(warning)
    return parameters


def stated_statistics(path: str) -> Mapping[str, Any] | None:
    """Return the statistics that a .json file states, or None if the path is that of a record."""
    if not path.lower().endswith(".json"):
        return None
    with explained(f"read {path}", InputError):
        content = Location.of(path).read()
    if is_published(Upload(path, content)):
        return None
    try:
        stated = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Correct it.") from error
    if not isinstance(stated, dict) or "format" in stated or stated.keys().isdisjoint(KEYS):
        raise InputError(
            f"{path} is JSON that states no statistics, and is no record of the USGS. "
            "Give an object with sites, mean and sd, or the record as CSV."
        )
    return stated


@one_blas_thread()
def fit_record(
    record: Record | Mapping[str, Any],
    options: FitOptions,
    progress: FitProgress | None = None,
    daily: Record | None = None,
) -> ParameterSet:
    """Fit a record or stated statistics, and leave any warnings in the diagnostics."""
    if isinstance(record, Record):
        basin = Basin.of_record(record, options)
    else:
        basin = Basin.of_statistics(record, options)
    seasons = basin.statistics.seasons
    if options.is_annual and seasons != 1:
        raise InputError(
            f"The model {options.model} is annual, so it cannot have {seasons} seasons. "
            "Leave out --seasons (or state one row of statistics), or use --model "
            f"{models_where(lambda model: model.long_memory and not model.annual_only)}."
        )
    matched = check_daily(record, daily, options)
    compile_in_background()
    log = FitLog(basin.sites, months.season_names(basin.year_start, seasons))
    if progress:
        log.progress = progress
    both_forms = basin.network and NetworkFit.of(basin, options, log)
    basin = both_forms.local if both_forms else basin
    statistics = basin.statistics.completed()
    _note_assumed_pairs(basin.statistics, statistics, log)
    persistence = choose_persistence(statistics, options, log)
    if basin.record is None and not options.needs_hurst:  # then nothing else states H
        hurst = climacogram_hurst(persistence.autocorrelation(np.arange(CLIMATE_YEARS)))
        basin = replace(basin, statistics=basin.statistics.replace(hurst=hurst))
    totals = both_forms.totals(log) if both_forms else None
    target = Target(statistics, persistence, basin.lag1_cross, basin.flows, totals=totals)
    marginals, process = _fit_model(target, options, log)
    attained = attained_statistics(process, marginals)
    # The other fits report their own shortfalls, step by step.
    if MODELS[options.model].fits_through_marginals and marginals.kind == "translated":
        observed = (
            basin.statistics if basin.record else statistics.replace(hurst=basin.statistics.hurst)
        )
        _note_shortfalls(errors(observed, attained), log, " of local flows" * bool(both_forms))
    network = both_forms.fitted(process, marginals, attained, log) if both_forms else None
    if network:
        _note_shortfalls(errors(network.totals, network.attained), log, " of totals")
    floored = basin.never_negative if options.negatives == "auto" else options.negatives == "zero"
    evidence = None
    if basin.flows is not None and basin.hurst_posterior is not None:
        if not MODELS[options.model].long_memory:
            persistence = short_memory(attained.annual_autocorrelation)
        evidence = Evidence.of(basin.flows, basin.hurst_posterior, persistence)
    content = FittedModel(
        model=options.model,
        options=StoredOptions(**options.model_dump(mode="json")),
        sites=basin.sites,
        units=basin.units,
        seasons=statistics.seasons,
        year_start=basin.year_start,
        record=basin.record,
        statistics=basin.statistics,
        marginals=marginals,
        process=process,
        floored=np.broadcast_to(floored, len(basin.sites)).tolist(),
        diagnostics=Diagnostics(
            attained=attained,
            hurst_interval=basin.hurst_interval,
            repairs=tuple(log.repairs),
            warnings=basin.warnings,
        ),
        evidence=evidence,
        network=network,
    )
    if matched and isinstance(record, Record):
        content = with_days(content, record, options, matched)
    return ParameterSet.of(content.compacted(basin.flows))


def _note_assumed_pairs(observed: Statistics, completed: Statistics, log: FitLog) -> None:
    """Log the pairs of sites whose correlation the record does not show."""
    unknown = np.isnan(observed.annual_cross) & (outer(observed.annual_sd) > 0)
    if len(pairs := np.argwhere(np.triu(unknown))):
        assumed = completed.annual_cross[*pairs.T]
        one, other = pairs[np.abs(assumed).argmin()]
        log.repair(
            "unobserved",
            len(pairs),
            f"{counted(len(pairs), 'pair')} of sites share too few years to show a correlation, "
            "so it was inferred from their neighbours, if any: as little as "
            f"{completed.annual_cross[one, other]:.2f} ({log.sites[one]} and {log.sites[other]}).",
        )


def _note_shortfalls(missed: dict[str, Array], log: FitLog, form: str) -> None:
    """Log the statistics that had to give way, because no feasible process has them all."""
    for name, words in SHORTFALLS.items():
        sizes = np.nan_to_num(np.abs(missed[name]))
        if sizes.max() > NOTICEABLE:
            log.repair(
                name,
                sizes.max(),
                f"{words}{form} gave way by {root_mean_square(missed[name]):.3f} (root mean "
                f"square), and at most by {sizes.max():.3f} "
                f"({log.sites[sizes.argmax() % len(log.sites)]}).",
            )


def _fit_model(target: Target, options: FitOptions, log: FitLog) -> tuple[Marginals, Process]:
    model, wanted = MODELS[options.model], target.statistics
    fit_process: Fit = model.load("fit")
    if not options.translates(has_record=target.flows is not None):
        return MomentMarginals(mean=wanted.mean, sd=wanted.sd), fit_process(target, options, log)
    marginals = fit_quantile_tables(wanted, target.flows, log)
    target = replace(target, marginals=marginals)
    if model.fits_through_marginals:
        return marginals, fit_process(target, options, log)
    return marginals, fit_latent_process(fit_process, target, options, log)
