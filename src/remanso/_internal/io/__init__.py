"""This package reads users' files and options into typed values."""
