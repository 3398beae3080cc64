"""This package estimates plans at a few load cases and finds their best settings."""
