"""From a drawing, terrain and billing to an EPANET model."""
