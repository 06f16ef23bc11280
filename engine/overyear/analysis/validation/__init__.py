"""Where a record falls among synthetic samples of its own length."""
