"""The inner steps of the iterative solvers."""
