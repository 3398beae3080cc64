"""This package searches for the best plan under each budget of valves and closures."""
