"""This package divides a network into district metered areas (DMAs)."""
