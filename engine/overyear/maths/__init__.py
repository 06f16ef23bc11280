"""The mathematics that the models share. It knows nothing of records or files."""
