"""The typed results that the API returns. Their fields are the keys of the JSON that the commands write."""
