"""The nodes and edges of a Pywr model that is wired as a network is.

Each site is a link, whose flow is its total. Its local flow enters through a catchment. A Pywr
catchment cannot take water away, so a reach with negative local flows also has an output.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from overyear.arrays import Mask
from overyear.network.links import OUTLET, Network
from overyear.options.network import Form

LOSS_COST = -10_000
"""A reach's loss is met before any demand with a usual cost."""


def wiring(
    network: Network, names: Sequence[str], form: Form, loses: Mask, outlet: str
) -> dict[str, Any]:
    """Return what reads the parameters "NAME inflow", which hold flows in this form."""
    parameters: dict[str, Any] = {}
    nodes: list[dict[str, Any]] = []
    edges = []
    heads = [f"{name} reach" if loss else name for name, loss in zip(names, loses, strict=True)]
    for site in network.order:
        name, head, local = names[site], heads[site], f"{names[site]} inflow"
        if form == "total" and network.has_upstream[site]:
            above = [
                {"type": "negative", "parameter": f"{names[each]} inflow"}
                for each in network.upstream(site)
            ]
            difference = {"type": "aggregated", "agg_func": "sum", "parameters": [local, *above]}
            parameters[local := f"{name} local flow"] = difference
        gain = {"type": "max", "parameter": local} if loses[site] or form == "total" else local
        nodes += [
            {"name": f"{name} catchment", "type": "catchment", "flow": gain},
            {"name": name, "type": "link"},
        ]
        below = network.downstream[site]
        edges += [[f"{name} catchment", head], [name, outlet if below == OUTLET else heads[below]]]
        if loses[site]:
            loss = {"type": "negativemax", "parameter": local}
            nodes += [
                {"name": head, "type": "link"},
                {"name": f"{name} loss", "type": "output", "max_flow": loss, "cost": LOSS_COST},
            ]
            edges += [[head, name], [head, f"{name} loss"]]
    nodes.append({"name": outlet, "type": "output"})
    return {"parameters": parameters, "nodes": nodes, "edges": edges}
