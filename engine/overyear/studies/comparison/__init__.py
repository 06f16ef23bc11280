"""Comparing the scenarios of a study: a summary of each ensemble, results.csv and the pages."""
