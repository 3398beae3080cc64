"""The workbench: a local web front over study folders."""
