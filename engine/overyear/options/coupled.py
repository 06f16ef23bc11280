"""The options of the coupled model."""

from __future__ import annotations

from overyear.options.base import Options


class CoupledOptions(Options):
    """How an annual model and a seasonal one are joined."""
