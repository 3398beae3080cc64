"""This package reads tables from CSV, XLSX, XLS, ODS and DBF files, as people save them."""
