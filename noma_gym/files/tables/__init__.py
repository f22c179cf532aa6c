"""Rows with positions, from text, workbooks and maps. Sites and routes share these."""
