"""The one reference: slow, obvious solutions that share no code with the package."""

from tests.reference.criteria import least
from tests.reference.least_squares import Dense, Model, penalty_matrix
from tests.reference.precise import Precise, error, observed

__all__ = ["Dense", "Model", "Precise", "error", "least", "observed", "penalty_matrix"]
