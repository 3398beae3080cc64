"""This package draws charts and maps."""
