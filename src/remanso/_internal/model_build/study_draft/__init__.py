"""This package looks through a folder of a utility's files and drafts its study file."""
