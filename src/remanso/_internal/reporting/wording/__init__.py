"""This package puts results into sentences and rows that the reports and the terminal share."""
