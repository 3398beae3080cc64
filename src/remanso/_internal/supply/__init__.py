"""Whether the system will still serve in the design year: demand, fire, tanks and trunk mains."""
