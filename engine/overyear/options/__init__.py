"""Every option, defined once for the library, the command line and the flows.

This package imports nothing heavy, because `overyear --help` is built from it.
"""
