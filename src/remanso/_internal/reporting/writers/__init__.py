"""This package writes reports as HTML, Word, Excel, GeoPackage and DXF files."""
