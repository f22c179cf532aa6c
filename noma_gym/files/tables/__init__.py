"""Rows with positions, from delimited text, workbooks and GeoJSON. Sites and routes share these."""
