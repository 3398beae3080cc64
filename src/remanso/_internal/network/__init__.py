"""This package holds a water network as immutable values: its .inp text, its columns in SI and its graph."""
