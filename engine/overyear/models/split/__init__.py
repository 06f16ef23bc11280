"""Split: a stationary part with long memory, plus a periodic part that remembers one season."""
