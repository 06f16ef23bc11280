"""Imported by the process that local workers are forked from, so that they start ready."""

import gc

import overyear_flows.runs
import overyear_flows.tasks  # noqa: F401
from overyear.maths.kernel_cache import start_runtime
from overyear.models.registry import DEFAULT_MODEL, MODELS

MODELS[DEFAULT_MODEL].load("process")
start_runtime()
gc.freeze()
