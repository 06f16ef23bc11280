"""What an ensemble is for: judging it against its record, and sizing reservoirs."""
