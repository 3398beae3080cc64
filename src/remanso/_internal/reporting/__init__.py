"""This package renders results as reports, tables, layers and terminal text. It computes no engineering."""
