"""This package holds the workbench's pages and requests."""
