"""This package reads study.toml, with errors that name the key and its line."""
