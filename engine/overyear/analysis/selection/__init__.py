"""Choosing a few realizations: some that stand for an ensemble, and its design droughts."""
