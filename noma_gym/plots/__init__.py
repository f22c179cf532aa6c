"""Everything that uses matplotlib."""
