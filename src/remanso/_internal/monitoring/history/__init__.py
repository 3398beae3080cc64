"""This package stores readings and alarms, and gives them back as time series."""
