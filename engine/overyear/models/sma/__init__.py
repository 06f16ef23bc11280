"""The annual, stationary model: moving averages with any autocorrelation."""
