"""This package reads drawings, GIS layers and terrain into one coordinate system."""
