"""This package reads what customers were billed, and where they are."""
