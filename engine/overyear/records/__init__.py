"""Reading and checking historical records."""
