"""This package follows meters and loggers after the works. It only reads from devices."""
