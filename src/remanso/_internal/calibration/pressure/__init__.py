"""This package fits friction, heads and settings to logged pressures, and measures the uncertainty."""
