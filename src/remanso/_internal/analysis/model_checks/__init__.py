"""This package finds what is wrong with a model and with the service that it gives."""
