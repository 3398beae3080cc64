"""This package holds the chapters on demand, design scenarios, tanks, mains, weirs and surveys."""
