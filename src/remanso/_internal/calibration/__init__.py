"""This package fits a model to logs of flow and pressure, and measures the uncertainty of the result."""
