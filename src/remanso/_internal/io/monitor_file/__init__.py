"""This package reads monitor.toml."""
