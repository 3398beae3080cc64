"""This package works out the state of DMAs and tanks, and the measured saving."""
