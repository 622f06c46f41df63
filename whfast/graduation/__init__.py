"""Graduation: one series, and the whole family of models."""
