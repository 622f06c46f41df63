"""Local polynomial interpolation: the nodes of each piece, and the weights of their values."""

from whfast.codegen import Cells, Real, Symbol, helper, inlined, kernel, on_stack, staged, where
from whfast.hints import Array, Integers, Matrix, Vector
from whfast.kernels.orders import MAX_ORDER, Order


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


@inlined
def _right_of(nodes: Vector, x: float, guess: int) -> int:
    """The number of nodes up to x. In a rising sequence that is seldom far from the last."""
    low, high = 0, len(nodes)
    if 0 < guess < high - 3 and nodes[guess - 1] <= x < nodes[guess + 3]:
        return guess + (nodes[guess] <= x) + (nodes[guess + 1] <= x) + (nodes[guess + 2] <= x)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if nodes[middle] <= x else (low, middle)
    return low


@inlined
def _choose(size: int, nodes: Vector, right: int, apart: float, own: Integers) -> int:
    """Count the nodes of the piece that ends at `right`. The first stands for any that are lacking.

    They are taken from the left and the right by turns, and no closer than `apart` on one side.
    Beyond an end, which is at 0 and len(nodes), only half as many are used.
    """
    plain = size // 2 <= right <= len(nodes) - size // 2
    for k in range(size // 2 if plain else 0):
        own[2 * k], own[2 * k + 1] = right - 1 - k, right + k
        if k:
            plain &= nodes[right - k] - nodes[right - 1 - k] >= apart
            plain &= nodes[right + k] - nodes[right + k - 1] >= apart
    if plain:
        return size
    count, before, after = 0, right - 1, right if right < len(nodes) else -1
    most = size if before >= 0 and after >= 0 else size // 2
    while count < most and (before >= 0 or after >= 0):
        if before >= 0:
            own[count], count = before, count + 1
            before = _next_node(nodes, before, -1, apart)
        if after >= 0 and count < most:
            own[count], count = after, count + 1
            after = _next_node(nodes, after, 1, apart)
    for k in range(count, size):
        own[k] = own[0]
    return count


@staged
def _write_weights(
    sizes: tuple[tuple[Symbol, ...], tuple[Symbol, ...]],
    places: Cells,
    piece: tuple[Symbol, Symbol, Symbol, Symbol],
    weights: Cells,
    at: Symbol,
    stride: Symbol,
) -> None:
    """`piece` is x, the count of the `places`, its width, and its share in the result."""
    (x, count, width, share), degrees = piece, len(sizes[1])
    nodes, unit = places.read(0, 2 * len(sizes[0])), 1.0 / width
    for k, node in enumerate(nodes):
        terms: list[Real] = [where(count > k, share, 0.0), *[0.0] * (degrees - 1)]
        product: Real = 1.0
        for j, other in enumerate(nodes):
            if j != k:
                used = count > max(j, k)
                value, slope = where(used, (x - other) * unit, 1.0), where(used, unit, 0.0)
                lower = [term * slope for term in terms]
                terms = [
                    terms[0] * value,
                    *(a * value + b for a, b in zip(terms[1:], lower, strict=False)),
                ]
                product = product * where(used, (node - other) * unit, 1.0)
        for d, term in enumerate(terms):
            weights.flat()[at + stride * d + k] = term / product


_places = on_stack(2 * MAX_ORDER)


@kernel
def lagrange_weights(
    order: Order,
    degrees: tuple[int, ...],
    nodes: Vector,
    x: Vector,
    widths: tuple[float, float],
    chosen: Integers,
    weights: Array,
) -> None:
    """Row i of `chosen` gets the nodes of the piece at x[i], and `weights[d, i]` the d-th Taylor
    coefficients there of their Lagrange polynomials.

    For a derivative the rows hold two pieces, which share the weight where they meet. `widths` is
    that of a piece beyond the ends, and the share of a width by which nodes must be apart.
    """
    n, size, right = len(nodes), 2 * len(order), 0
    pieces, places = 2 if len(degrees) > 1 else 1, _places((2 * len(order),))
    for i in range(len(x)):
        right = _right_of(nodes, x[i], right)
        right -= pieces > 1 and n > 1 and x[i] == nodes[n - 1]
        met = pieces > 1 and right > 1 and nodes[right - 1] == x[i]
        for side in range(pieces):
            end, own = right - side * met, chosen[i, side * size :]
            width = nodes[end] - nodes[end - 1] if 0 < end < n else widths[0]
            count = _choose(size, nodes, end, width * widths[1], own)
            for k in range(size):
                places[k] = nodes[own[k]]
            piece, at = (x[i], count, width, 0.5 if met else 1.0 - side), (i * pieces + side) * size
            _write_weights((order, degrees), places, piece, weights, at, len(x) * pieces * size)


@kernel
def apply_weights(
    values: Matrix, chosen: Integers, weights: Matrix, level: float, out: Matrix
) -> None:
    """For each row of values. The weights add up to `level`, and so an offset costs no digits."""
    for r in range(len(values)):
        row = values[r]
        for i in range(len(chosen)):
            first, total = row[max(chosen[i, 0], 0)], 0.0
            for k in range(1, chosen.shape[1]):
                total += weights[i, k] * (row[max(chosen[i, k], 0)] - first)
            out[r, i] = total + level * first


@kernel
def apply_stencil(values: Matrix, stencil: Matrix, unit: float, out: Matrix) -> None:
    """A derivative at even nodes. The middle row of the `stencil` serves all but the ends."""
    size, n, half = len(stencil), values.shape[1], len(stencil) // 2
    for r in range(len(values)):
        row, middle, inside = values[r], values[r, half:], out[r, half : n - half]
        for k in range(size):
            share, other = stencil[half, k] * unit, row[k:]
            for t in range(len(inside)):
                inside[t] = (inside[t] if k else 0.0) + share * (other[t] - middle[t])
        for j in range(size):
            start, total = 0 if j < half else n - size, 0.0
            for k in range(size):
                total += stencil[j, k] * (row[start + k] - row[start + j])
            out[r, start + j] = total * unit
