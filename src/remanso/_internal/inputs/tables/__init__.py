"""The one reader of tables: CSV, XLSX, XLS, ODS and DBF, as people save them."""
