"""This package finds PRV settings that change with the time of day or with the flow."""
