"""This package reads Shapefile, GeoPackage, GeoJSON and KML layers through GDAL."""
