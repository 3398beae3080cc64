"""A water network as values: its .inp text, its columns and its graph."""
