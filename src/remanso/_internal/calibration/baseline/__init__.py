"""This package turns a model into the baseline: an extended period of at least a day, with leaks."""
