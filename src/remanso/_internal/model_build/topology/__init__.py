"""This package joins loose drawn lines into a connected pipe graph."""
