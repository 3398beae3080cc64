"""Fits a model to logs of flow and pressure, and says how far to trust it."""
