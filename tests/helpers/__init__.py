"""This package holds the inputs and the independent judges that the tests share."""
