"""The Dask fan-out, and the Prefect flows around it.

The names in `__all__` are the public interface. They are loaded on first use, because Prefect
takes seconds to import and Dask's workers do not need it.
"""

import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from overyear_flows.flows import fit_flow, generate_flow

__all__ = ["fit_flow", "generate_flow"]

# Prefect reads these when it is first imported, and would otherwise report its use.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'overyear_flows' has no attribute {name!r}")
    from overyear_flows import flows

    return getattr(flows, name)
