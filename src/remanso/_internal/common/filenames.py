"""The names of the files that Remanso writes, or looks for in a folder."""

STUDY_FILE = "study.toml"
MONITOR_FILE, MONITOR_HISTORY, TELEMETRY_FOLDER = "monitor.toml", "monitor.db", "telemetry"

DOCUMENTS = ("report.docx", "field-sheet.docx", "tables.xlsx", "plan.gpkg", "plan.dxf")
STUDY_FILES = ("baseline.inp", "proposal.inp", "results.json", "plan.csv", MONITOR_FILE, "report.html", *DOCUMENTS)
MODEL_FILES = ("model.inp", "review.csv", "review.gpkg", "review.dxf")
BUILD_FILES = (*MODEL_FILES, "build.json", "build.html")
CALIBRATION_FILES = ("calibrated.inp", "calibration.json", "calibration.html")
RANKING_FILES = ("ranking.json", "ranking.html")
RESULTS_FILES = ("results.json", "build.json", "calibration.json", "ranking.json")
COPY_MARK = ".old"
"""With a number, before the suffix of a user's file whose place one of ours has taken."""
