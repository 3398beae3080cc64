"""This package reads, checks and repairs the text of an EPANET .inp file."""
