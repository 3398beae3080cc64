"""This package serves the workbench, a local web front over study folders."""
