"""Drawings, layers and terrain, brought into one coordinate system."""
