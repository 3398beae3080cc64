"""This package fits leaks and demand patterns to metered inflows."""
