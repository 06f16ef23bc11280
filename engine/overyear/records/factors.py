"""Change factors: a multiplier for each calendar month, at each site or at all."""

from __future__ import annotations

import pandas as pd

from overyear.errors import InputError
from overyear.options.reading import ReadOptions
from overyear.records.reading import Source, file_rows


def read_factors(source: Source, options: ReadOptions | None = None) -> pd.DataFrame:
    """Return factors indexed by calendar month, with a column a site or the one column "factor"."""
    if not isinstance(source, pd.DataFrame):
        header, *rows = (cells for _, cells in file_rows(source)[1])
        source = pd.DataFrame(rows, columns=header).set_index(header[0])
    factors = source.astype(float).rename(index=int).sort_index().rename_axis("month")
    if list(factors.index) != list(range(1, 13)) or not (factors >= 0).all(axis=None):
        raise InputError("Give a factor of zero or more for each month from 1 to 12.")
    return factors
