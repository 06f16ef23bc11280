"""The models, a folder each behind `protocol.Process`, and the parameter sets they fill."""
