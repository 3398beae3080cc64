"""This package checks a network under design scenarios: peak hour, fire flow and night."""
