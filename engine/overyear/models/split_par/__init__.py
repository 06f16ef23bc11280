"""The default model: short and long memory in a Gaussian core, beneath translated marginals."""
