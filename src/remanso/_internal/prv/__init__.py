"""This package describes pressure-reducing valves, sizes their stations and checks them for cavitation."""
