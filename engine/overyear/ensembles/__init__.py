"""Realizations of a parameter set, in memory and in Zarr stores."""
