"""This package reads ground elevations from rasters, contours and survey points."""
