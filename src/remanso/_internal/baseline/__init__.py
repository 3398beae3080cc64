"""Turns a model into a baseline: a whole day, with its leaks."""
