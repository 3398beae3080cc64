"""This package builds an EPANET model from a drawing, terrain and billing."""
