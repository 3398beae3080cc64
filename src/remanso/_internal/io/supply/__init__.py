"""This package reads the inputs of the supply calculations, checked and in SI."""
