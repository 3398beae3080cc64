"""This package simulates plans over the whole period in EPANET and checks them against the rules."""
