"""This package wraps EPANET's C library."""
