"""From months to days, with windows of the daily record. docs/guide/daily-flows.md says how."""
