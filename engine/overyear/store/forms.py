"""Reading a network's flows in the other form than they are kept in."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from overyear.arrays import Array
from overyear.errors import InputError
from overyear.network.links import Network
from overyear.options.network import Form, Links, NetworkOptions
from overyear.records.cells.grid import listed
from overyear.store.shards import Shards


def links_among(attributes: Mapping[str, Any]) -> Links | None:
    """Return the links in an ensemble's attributes, if it is of a network."""
    if "network" not in attributes:
        return None
    try:
        stated = json.loads(attributes["network"])
        return NetworkOptions.of(network=stated, flows=attributes["flows"]).network
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "The flows' attributes `network` and `flows` are not as Overyear wrote them. "
            "Restore them, or remove `network`."
        ) from None


def no_network(form: Form) -> InputError:
    """Return the error for a form that is asked of flows with no network."""
    return InputError(
        f"--flows {form} needs a network, and these flows have none. Fit the record with "
        "--network, or leave it out."
    )


def converted(
    shards: Shards, links: Links, sites: Sequence[str], given: Form, wanted: Form
) -> Shards:
    """Return shards that are converted as they are read.

    Raises:
        InputError: The flows were cut to some sites, and lack others that flow into those.
    """
    if lacking := [site for site, below in links.items() if below in sites and site not in sites]:
        raise InputError(
            f"These are {given} flows, and the {wanted} flow at {links[lacking[0]]!r} needs those "
            f"at {listed(lacking, 3)} too. Give the flows at all the sites, and choose among them "
            "with --site or --sites."
        )
    return Shards(
        shards.layout, partial(ConvertedFlows, shards, Network.of(links, sites), given, wanted)
    )


class ConvertedFlows:
    """Flows that are read at all the sites, converted, and only then cut to those asked for."""

    def __init__(self, shards: Shards, network: Network, given: Form, wanted: Form) -> None:
        self._flows = shards.open()
        self._convert = partial(network.convert, given=given, wanted=wanted)

    def __getitem__(self, selection: tuple[slice | int, ...]) -> Array:
        members, steps, sites = (*selection, slice(None), slice(None))[:3]
        return self._convert(self._flows[members, steps, :])[..., sites]
