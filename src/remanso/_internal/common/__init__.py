"""This package holds what every layer needs: units, findings, translations, progress and worker processes."""
