"""Looks through a folder, and drafts its study file."""
