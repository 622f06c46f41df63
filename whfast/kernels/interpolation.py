"""Local polynomial interpolation: the nodes of each piece, and the weights of their values."""

from whfast.codegen import helper, kernel
from whfast.hints import Array, Integers, Vector


@helper
def _next_node(nodes: Vector, at: int, side: int, apart: float) -> int:
    """The nearest on that side that is at least `apart` from node `at`; -1 if there is none."""
    low, high = at, len(nodes) if side > 0 else -1
    probe = at + side
    while abs(high - low) > 1:
        if abs(nodes[probe] - nodes[at]) >= apart:
            high = probe
        else:
            low = probe
        probe = (low + high) // 2
    return high if high < len(nodes) else -1


@kernel
def lagrange_weights(
    nodes: Vector, x: Vector, right: Integers, apart: Vector, chosen: Integers, weights: Array
) -> None:
    """For each x, the piece that ends at its node `right`: 0 and len(nodes) lie beyond the ends.

    A row of `chosen` gets the piece's nodes, taken from the left and the right by turns, and no
    closer than `apart` on one side. Beyond an end only half as many are used, and the first stands
    for the rest. `weights[i, d, k]` is the d-th Taylor coefficient at x[i] of the Lagrange
    polynomial of the k-th node.
    """
    degrees, size = weights.shape[1], chosen.shape[1]
    for i in range(len(x)):
        own, terms, count = chosen[i], weights[i], 0
        before, after = right[i] - 1, right[i] if right[i] < len(nodes) else -1
        most = size if before >= 0 and after >= 0 else size // 2
        while count < most and (before >= 0 or after >= 0):
            if before >= 0:
                own[count], count = before, count + 1
                before = _next_node(nodes, before, -1, apart[i])
            if after >= 0 and count < most:
                own[count], count = after, count + 1
                after = _next_node(nodes, after, 1, apart[i])
        for k in range(size):
            own[k] = own[k if k < count else 0]
            for d in range(degrees):
                terms[d, k] = d == 0 and k < count
            for j in range(count if k < count else 0):
                if j != k:
                    slope = 1.0 / (nodes[own[k]] - nodes[own[j]])
                    value = (x[i] - nodes[own[j]]) * slope
                    for d in range(degrees - 1, 0, -1):
                        terms[d, k] = terms[d, k] * value + terms[d - 1, k] * slope
                    terms[0, k] *= value
