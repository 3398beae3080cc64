"""Finds what is wrong with a model and with the service it gives."""
