"""The sizes that Overyear accepts. Each is checked before any work starts."""

MAX_RECORD_BYTES = 500 * 2**20
MAX_FLOW = 1e30  # leaves float32 room for floods
MAX_SITES = 2_000
MAX_FITTED_SITES = 1_000
MAX_CONDITIONED_SITES = 300
MAX_NETWORK_SITES = 300
MAX_FACTOR = 1_000
MAX_VARIABILITY = 4
MAX_YEARS = 100_000
MAX_REALIZATIONS = 10_000_000
MAX_SEED = 2**63 - 1
MAX_SHARDS = 1_000_000

MAX_SHARD_VALUES = 250_000_000
"""1 GB of flows. A shard holds at least one realization, which a worker makes in memory."""

MAX_RECORDED_DAYS = 50_000_000
"""The daily values in a parameter set, which every worker holds."""

MIN_YEARS_OF_DAYS = 5

MAX_SKEWNESS = 15.0
"""Noise more skewed than this owes its moments to draws too rare for any series to hold."""

MIN_VALUES_A_SEASON = 10
"""Fewer values than this say too little about a season's distribution, or a correlation."""


def size_in_words(size: float) -> str:
    """Return a number of bytes as a person would write it."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.0f} PB"
