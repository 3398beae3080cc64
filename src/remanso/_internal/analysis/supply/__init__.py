"""This package sizes the supply for the design year: demand, tanks and trunk mains."""
