"""Matching a network to a record, and telling when the record's flows do not bear it out."""

from __future__ import annotations

import difflib
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from overyear import limits
from overyear.arrays import Array
from overyear.errors import InputError
from overyear.maths.sample_moments import correlations
from overyear.network.links import OUTLET, Network
from overyear.network.reading import links_of
from overyear.options.network import Form, Links
from overyear.records.cells.grid import listed
from overyear.records.record import Record
from overyear.units import Unit

LEAST_PASSED_ON = 0.5
"""A reach that passes on less than this share of its inflow is more likely a slip."""

GAIN_OF_A_UNIT, SAME_RIVER = 20, 0.99
"""A flow this many times its inflow cannot follow that inflow with this correlation."""


def spelt_as(links: Links, sites: Sequence[str]) -> Links:
    """Return links with a record's own names, where they differ only as typing makes them.

    That is in case, in spaces, or in the zeros that a spreadsheet drops from a gauge's number.
    """

    def key(name: str) -> str:
        return "".join(unicodedata.normalize("NFKC", name).casefold().split()).lstrip("0")

    times = Counter(map(key, sites))
    own = {key(site): site for site in sites if times[key(site)] == 1}
    return links_of(
        ("--network", own.get(key(site), site), below and own.get(key(below), below))
        for site, below in links.items()
    )


def network_of(links: Links, record: Record, known: Sequence[str]) -> Network:
    """Return the network among a record's sites, which were chosen from the `known` ones.

    Raises:
        InputError: The two do not name the same sites, or the flows cannot be added up.
    """
    links = spelt_as(links, known)
    named = dict.fromkeys([*links, *filter(None, links.values())])
    if unknown := [site for site in named if site not in known]:
        spare = [site for site in known if site not in named]
        close = difflib.get_close_matches(unknown[0], spare) or spare or known
        raise InputError(
            f"--network names {listed(unknown, 3)}, which the record lacks. Its sites include "
            f"{listed(close[:3])}. Spell each as the record does, and link past any that it lacks."
        )
    if lacking := [site for site in record.sites if site not in named]:
        raise InputError(
            f"--network does not say where to put {listed(lacking, 3)}. Give each site a row, "
            "with downstream blank if it drains to no other, or leave it out with --exclude."
        )
    if len(record.sites) > limits.MAX_NETWORK_SITES:
        raise InputError(
            f"--network serves up to {limits.MAX_NETWORK_SITES} sites, not {len(record.sites):,}. "
            "Choose some with --sites or --exclude."
        )
    if (unit := Unit.find(record.units)) and unit.is_depth:
        raise InputError(
            f"The record is in {record.units}, a depth over each site's own catchment, and depths "
            "do not add up along a network. Multiply each site's by its area, and fit that."
        )
    return Network.of(links, record.sites)


def check_overlap(network: Network, total: Array, seasons: Sequence[str]) -> None:
    """Refuse totals (year, season, site) whose gaps leave too little of some local flow."""
    counts = np.isfinite(network.to_local(total)).sum(axis=0)
    for site in np.flatnonzero(counts.min(axis=0) < limits.MIN_VALUES_A_SEASON).tolist():
        above = [network.sites[each] for each in network.upstream(site)]
        raise InputError(
            f"The local flow at {network.sites[site]!r} is known only when it and {listed(above)} "
            f"all have a value, which they do {counts[:, site].min()} times for "
            f"{seasons[counts[:, site].argmin()]}. A fit needs {limits.MIN_VALUES_A_SEASON}. "
            "Leave out the shortest of them with --exclude."
        )


def doubts(network: Network, links: Links, record: Record, form: Form) -> Iterator[str]:
    """Yield a warning for each sign of a wrong unit, a wrong link or the wrong form."""
    total = network.convert(record.values, form, "total")
    passed, together = _against_inflow(network, total)
    for site in np.flatnonzero(passed < LEAST_PASSED_ON)[:3] if form == "total" else ():
        yield (
            f"{network.sites[site]!r} carries {passed[site]:.0%} of what flows in from "
            f"{_above(network, site)}. Check that they are in one unit, that the link runs the "
            "right way, and that these are totals: for local flows, give --flows local."
        )
    for site in np.flatnonzero((passed > GAIN_OF_A_UNIT) & (together > SAME_RIVER))[:3]:
        yield (
            f"{network.sites[site]!r} rises and falls with {_above(network, site)}, yet is "
            f"{passed[site]:.0f} times as large. Check that they are in one unit."
        )
    if form == "total":
        return
    passed, together = _against_inflow(network, record.values)
    if np.isfinite(passed).sum() > 1 and not ((passed < 0.9) | (together < 0.8)).any():
        yield (
            "Every site carries about as much as those just above it together, or more, as totals "
            "do. If these are totals, leave out --flows local, or their water is counted twice."
        )
    passing = Network.of(links, list(dict.fromkeys([*network.sites, *links])))
    feeds = passing.catchments[: len(network.sites), len(network.sites) :].any(axis=0)
    if lost := [passing.sites[len(network.sites) + each] for each in np.flatnonzero(feeds)]:
        yield f"The local flow at {listed(lost, 3)} is left out, so the totals below it lack that."


def _against_inflow(network: Network, total: Array) -> tuple[Array, Array]:
    """Return each site's water over its inflow, and their correlation; NaN where it has none."""
    inflow = network.inflow(total)
    passed, together = np.full((2, len(network.sites)), np.nan)
    for site in set(network.downstream) - {OUTLET}:
        both = np.isfinite(total[:, site] + inflow[:, site])
        own, above = total[both, site, None], inflow[both, site, None]
        if above.sum() > 0:
            passed[site], together[site] = own.sum() / above.sum(), correlations(own, above)[0, 0]
    return passed, together


def _above(network: Network, site: int) -> str:
    return listed([network.sites[each] for each in network.upstream(site)], 3)
