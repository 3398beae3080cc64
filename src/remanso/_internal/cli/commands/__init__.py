"""This package holds the functions that carry out the commands."""
