"""This package loads a study's inputs, runs the stages in order and gathers their results."""
