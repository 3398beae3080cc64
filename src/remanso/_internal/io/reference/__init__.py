"""This package reads the reference data that a user may replace: catalogues, prices, codes and curves."""
