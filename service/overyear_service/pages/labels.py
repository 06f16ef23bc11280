"""What the pages call each option and each choice, and what they say to help with it.

An option that is not here is labelled by its name, and helped by its own description.
"""

from __future__ import annotations

import re

from overyear import months
from overyear.options.base import flag
from overyear_service.wording import REPAIR_ROUTE, for_callers

LABELS = {
    "hurst": "Hurst coefficient",
    "year_start": "Year starts in",
    "water_year": "Water year starts in",
    "negatives": "Negative flows",
    "exclude": "Sites to leave out",
    "root": "Matrix root",
    "condition_on": "Continue from",
    "condition": "Continue from the record",
    "uncertainty": "Parameter uncertainty",
    "start": "First month",
    "annual": "Years to split",
    "daily": "Daily record",
    "network": "River network",
    "units": "Unit",
    "store_units": "Unit of these flows",
    "record_name": "Record",
    "on_new_version": "Also on a new version",
    "cron": "Cron expression",
    "timezone": "Time zone",
    "keep": "Runs to keep",
}

HELP = {
    "model": "The default suits planning studies. The others follow the published models.",
    "hurst": "Persistence, from 0.5 (none) to nearly 1 (long runs of wet and dry years). Leave it "
    "blank to have it estimated. For some sites only, write A=0.7, B=0.8.",
    "year_start": "Your water year. Annual statistics are kept for years that start in this month.",
    "marginals": "How each season's flows are distributed.",
    "persistence": "How the correlation between years falls as they lie further apart.",
    "root": "How the covariance between sites is factored. It matters only for the skewness of "
    "moments.",
    "realizations": "How many synthetic histories to make. A thousand serve most studies.",
    "years": "The length of each, such as your planning horizon.",
    "seed": "Any whole number. The same seed gives the same wet and dry years, so that scenarios "
    "can be compared.",
    "uncertainty": "With yes, the ranges also allow for how little one record can tell of the "
    "river's mean and persistence. Use it for estimates of risk.",
    "start": "As in 2030-10. By default, the start of the year after the record.",
    "change_factors": "0.8 is 20 % less water. Give one, or twelve for January to December. For "
    "each site its own, give a line a site, as in SITE = 0.8.",
    "ramp_years": "Reach the change gradually, over so many years. By default it is there at once.",
    "condition_on": "For a forecast: each realization starts where this record ends.",
    "annual": "A record of annual flows, which each realization then splits into seasons.",
    "daily": "A record whose days let the model make daily flows. A daily record needs no other.",
    "network": "Which site drains to which, so that flows add up. Start with the line "
    "site,downstream and give a line a site, with nothing after an outlet's comma.",
    "store_units": "The record stated none that Overyear knows. Give one, such as m3/s, to convert "
    "flows or to work in volumes.",
    "capacity": "A multiple of the mean annual inflow, or a volume such as 50,000 acre-ft, or "
    "several.",
    "reliability": "The share of years in which the demand must be met in full, or several.",
}

FILE_HELP = {
    "change_factors": "A row a month, and a column a site.",
    "network": "A table with the columns site and downstream.",
}

BLANKS = {
    "year_start": "the record's first month",
    "condition_on": "nothing",
    "annual": "none",
    "daily": "none",
    "flows": "total",
    "step": "month",
    "overlap": "refuse the file",
    "marginals": "the model's own",
    **dict.fromkeys(
        ("decimal", "date_order", "layout", "water_year", "end_zeros"), "as the file shows"
    ),
}
"""What a menu means when nothing is chosen, if its option has no default to name."""

_MONTHS = {str(number): month for number, month in enumerate(months.NAMES, start=1)}
CHOICES = {
    "year_start": _MONTHS,
    "water_year": _MONTHS,
    "model": {
        "split-par": "split-par: keeps the most",
        "mpar-smaf": "mpar-smaf: simple to explain",
        "split": "split: keeps the annual variance",
        "coupled": "coupled: exact annual statistics",
        "mpar": "mpar: no overyear persistence",
        "sma": "sma: annual flows only",
    },
    "marginals": {
        "translated": "translated: as in the record, with its dry months",
        "moments": "moments: its mean, variance and skewness",
    },
    "persistence": {
        "fgn": "fgn: by the Hurst coefficient",
        "generalised": "generalised: by beta and kappa",
        "alternating": "alternating: times a cosine",
        "markov": "markov: exponential decay",
    },
    "overlap": {"replace": "replace the record's values", "keep": "keep the record's values"},
    "date_order": {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"},
    "format": {
        "csv": "CSV",
        "parquet": "Parquet",
        "netcdf": "NetCDF",
        "pywr": "Pywr",
        "riverware": "RiverWare",
        "dss": "HEC-DSS",
    },
}

_FLAG = re.compile(r"(?<![\w'\"])--([a-z][a-z-]*)")
_REPAIR = "To mend it, choose \u201cCheck and repair\u201d on the ensemble's page."
_FLAG_OR_KEYWORD = re.compile(r"(?<![\w'\"])(?:--|`(?=\w+[=`]))([a-z][a-z_-]*)(?:(?:=([^`]*))?`)?")
"""As in --year-start or, from a study, `year_start` and `year_start=10`."""


def label_of(name: str) -> str:
    """Return what a form calls an option."""
    return LABELS.get(name, name.replace("_", " ").capitalize())


def options_in(message: str) -> list[str]:
    """Return the options that a message names."""
    return [name.replace("-", "_") for name in _FLAG.findall(message)]


def for_readers(message: str) -> str:
    """Return a message with each option called as the forms call it."""

    def labelled(found: re.Match[str]) -> str:
        written = flag(found[1])
        if (name := for_callers(written)) == written:
            return found[0]
        return f"\u201c{label_of(name)}\u201d" + (f" {found[2]}" if found[2] else "")

    return for_callers(_FLAG_OR_KEYWORD.sub(labelled, message)).replace(REPAIR_ROUTE, _REPAIR)
