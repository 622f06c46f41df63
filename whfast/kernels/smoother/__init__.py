"""The recursions of the least-squares smoother."""
