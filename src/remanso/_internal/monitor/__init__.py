"""After the works: telemetry, its history, alarms and answers. It only reads from devices."""
