"""Moving a realization of any process until its years have the sums that are wanted."""
