"""This package works out what a plan costs and what its saving is worth."""
