"""The lower convex hull of a series (Andrew 1979)."""

from whfast.codegen import kernel
from whfast.hints import Integers, Vector


@kernel
def height_above_hull(x: Vector, u: Vector, corners: Integers) -> float:
    """The most that a value lies above the hull. x does not decrease; `corners` is scratch."""
    count = 0
    for t in range(len(x)):
        while count > 1:
            a, b = corners[count - 2], corners[count - 1]
            if (u[b] - u[a]) * (x[t] - x[a]) < (u[t] - u[a]) * (x[b] - x[a]):
                break
            count -= 1
        corners[count] = t
        count += 1
    height = 0.0
    for k in range(count - 1):
        a, b = corners[k], corners[k + 1]
        for t in range(a + 1, b if x[b] > x[a] else a):
            height = max(height, u[t] - u[a] - (u[b] - u[a]) * ((x[t] - x[a]) / (x[b] - x[a])))
    return height
