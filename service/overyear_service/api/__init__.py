"""The HTTP API. Routes are a few lines each, and leave the work to the actions."""
