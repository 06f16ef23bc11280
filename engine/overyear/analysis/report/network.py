"""What a report says of a network: its map, and a row for each site."""

from __future__ import annotations

from typing import Any

import numpy as np

from overyear.analysis.report.findings import numbers
from overyear.analysis.validation.other_form import BothForms
from overyear.arrays import ratio
from overyear.charts.river_map import RiverMap


def reaches(forms: BothForms) -> dict[str, Any]:
    """Return each site's downstream one and the record's flows there, as plain values."""
    local = forms.records["local"].values
    negative = ratio(1.0 * (local < 0).sum(axis=0), np.isfinite(local).sum(axis=0), np.nan)
    columns = map(numbers, (forms.mean("total"), forms.mean("local"), negative))
    return {
        site: {"downstream": below, "total": total, "local": own, "negative_share": share}
        for (site, below), total, own, share in zip(
            forms.network.links.items(), *columns, strict=True
        )
    }


def river_map(forms: BothForms) -> RiverMap:
    """Return the map, with rivers as wide as the root of their mean flows."""
    network = forms.network
    upstream = [network.upstream(site) for site in range(len(network.sites))]
    return RiverMap.of(upstream, network.outlets, forms.mean("total"))
