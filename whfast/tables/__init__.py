"""Two-way tables, and counts with their exposures."""
