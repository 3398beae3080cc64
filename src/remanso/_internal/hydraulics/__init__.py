"""This package solves networks. It is the only code that calls EPANET."""
