"""Users' files and options as typed values."""
