"""The part of a validation that judges days: its statistics, its samples and its charts."""
