"""Graduations that need iteration: other norms, inequalities, budgets and growth."""
