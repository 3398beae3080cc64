"""This package generates candidate plans from one that is known."""
