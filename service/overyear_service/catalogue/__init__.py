"""The SQL catalogue: what the service holds, and the state of its jobs."""
