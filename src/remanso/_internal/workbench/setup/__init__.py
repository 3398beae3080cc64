"""This package fills and saves the forms with which a study is set up."""
