"""The names of the files that Remanso looks for in a folder."""

STUDY_FILE = "study.toml"
MONITOR_FILE, MONITOR_HISTORY, TELEMETRY_FOLDER = "monitor.toml", "monitor.db", "telemetry"
