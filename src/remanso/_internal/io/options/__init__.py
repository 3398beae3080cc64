"""This package declares the commands' options, and checks and converts their values."""
