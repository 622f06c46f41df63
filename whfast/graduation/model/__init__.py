"""What is to be graduated: the data, the penalty, the constraints, and least squares."""
