"""Chooses valves, closures and settings, and sizes the stations."""
