"""Renders a study. Computes no engineering."""
