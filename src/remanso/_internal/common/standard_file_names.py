"""This module names the files that Remanso writes, or looks for in a folder."""

STUDY_FILE = "study.toml"
MONITOR_FILE = "monitor.toml"
MONITOR_HISTORY = "monitor.db"
TELEMETRY_FOLDER = "telemetry"

# The files that each command writes to its output folder.
DOCUMENT_FILES = ("report.docx", "field-sheet.docx", "tables.xlsx", "plan.gpkg", "plan.dxf")
STUDY_FILES = ("baseline.inp", "proposal.inp", "results.json", "plan.csv", MONITOR_FILE, "report.html", *DOCUMENT_FILES)
MODEL_FILES = ("model.inp", "review.csv", "review.gpkg", "review.dxf")
BUILD_FILES = (*MODEL_FILES, "build.json", "build.html")
CALIBRATION_FILES = ("calibrated.inp", "calibration.json", "calibration.html")
RANKING_FILES = ("ranking.json", "ranking.html")
RESULTS_FILES = ("results.json", "build.json", "calibration.json", "ranking.json")
"""The file in which each command writes its results as JSON."""
BACKUP_SUFFIX = ".old"
"""Goes with a number before the suffix of a user's file that an output would overwrite, as in `plan.old1.csv`."""
