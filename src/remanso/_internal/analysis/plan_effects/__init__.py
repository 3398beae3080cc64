"""This package works out what a plan does besides saving water, and in what order to build it."""
