"""The Dask fan-out, and the Prefect flows around it.

The names in `__all__` are the public interface. They are loaded on first use, because Prefect
takes seconds to import and Dask's workers do not need it.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from overyear_flows.flows import fit_flow, generate_flow
    from overyear_flows.study import study_flow

__all__ = ["fit_flow", "generate_flow", "study_flow"]

# Prefect reads these when it is first imported, and would otherwise report its use.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'overyear_flows' has no attribute {name!r}")
    return getattr(
        import_module(f"{__name__}.{'study' if name == 'study_flow' else 'flows'}"), name
    )
