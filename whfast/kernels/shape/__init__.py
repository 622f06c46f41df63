"""The active-set method of `sprague`, and its search."""
