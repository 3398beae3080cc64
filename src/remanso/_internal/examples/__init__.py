"""This package makes the files of an invented town to try the product on."""
