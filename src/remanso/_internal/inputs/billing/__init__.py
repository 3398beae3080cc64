"""What customers were billed, and where they are."""
