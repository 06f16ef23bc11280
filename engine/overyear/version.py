"""The versions of the software, of its random values and of its two file formats."""

__version__ = "0.2.0"

GENERATOR_VERSION = 1
"""Raised whenever a parameter set, a request and a seed would give other values than before."""

PARAMETER_FORMAT = 2
STORE_FORMAT = 2
