"""This package holds the typed results that the API returns. Their fields are the keys of the JSON files."""
