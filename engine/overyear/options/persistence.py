"""The options that shape the annual autocorrelation, and the annual model that makes it."""

from __future__ import annotations

from overyear.options.base import Options


class PersistenceOptions(Options):
    """Which annual autocorrelation is kept, and by which scheme."""

    @property
    def needs_hurst(self) -> bool:
        """Whether the annual autocorrelation is stated through the Hurst coefficient."""
        return True
