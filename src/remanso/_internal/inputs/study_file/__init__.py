"""study.toml: its keys, and reading it with errors that name the key."""
