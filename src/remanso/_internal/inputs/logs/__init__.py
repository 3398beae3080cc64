"""Logs of flow and pressure, as meters and loggers give them."""
