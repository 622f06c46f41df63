"""`graduate_counts`: rates from counts and exposures."""
