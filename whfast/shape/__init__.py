"""Sprague smoothing: the closest curve with few changes of curvature."""
