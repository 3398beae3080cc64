"""This package holds the parts of a study's result that describe its plan."""
