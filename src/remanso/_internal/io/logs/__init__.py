"""This package reads logs of flow and pressure, as meters and loggers write them."""
