"""The validation report, as HTML and as JSON."""
