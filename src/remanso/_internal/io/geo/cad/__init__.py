"""This package reads DXF drawings."""
