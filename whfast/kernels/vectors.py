"""The one operation on whole vectors that several kernels share."""

from whfast.codegen import kernel, plus_times
from whfast.hints import MixedVector


@kernel
def add_multiple(a: MixedVector, factor: float, b: MixedVector) -> None:
    """Add `factor * b` to `a`."""
    for t in range(len(a)):
        a[t] = plus_times(a[t], factor, b[t])
