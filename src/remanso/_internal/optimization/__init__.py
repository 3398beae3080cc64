"""This package chooses PRV sites, boundary valves and settings."""
