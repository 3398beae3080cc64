"""This package says what each chapter holds, for the terminal and for every kind of report."""
