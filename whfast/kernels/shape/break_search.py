"""Branch and bound over the places where the curvature changes sign.

A node gives each break a range of places, and leaves free every second difference whose sign
those ranges leave open. Its fit bounds every choice within them. The widest range is halved, the
better half is explored first, and each fit starts from its parent's knots.

Places increase from 2; a place of n - 1 is a break that is not used. A row of `boxes` is the first
sign, then the lowest and the highest places. `best` is the first sign and the places of the best
curve so far, and `least[0]` is its misfit.
"""

from whfast.codegen import helper, kernel
from whfast.hints import Integers, Mask, Vector
from whfast.kernels.shape.active_set import FAILED, FREE, KINKS, Regression, fit_signs
from whfast.kernels.shape.rank_one import Dense


@kernel
def fill_signs(box: Integers, straight: int, signs: Integers) -> None:
    """The signs of a node, with `straight` second differences held at zero at each end."""
    k, n = len(box) // 2, len(signs)
    possibly = surely = 0
    for j in range(n):
        while possibly < k and box[1 + possibly] <= j:
            possibly += 1
        while surely < k and box[1 + k + surely] <= j:
            surely += 1
        sign = FREE if possibly != surely else -box[0] if surely % 2 else box[0]
        signs[j] = sign if straight < j < n - 1 - straight else 0


@helper
def _tighten(box: Integers, unused: int) -> bool:
    k = len(box) // 2
    for i in range(1, k):
        box[1 + i] = max(box[1 + i], min(box[i] + 1, unused))
        if box[2 * k + 1 - i] < unused:
            box[2 * k - i] = min(box[2 * k - i], box[2 * k + 1 - i] - 1)
    empty = False
    for i in range(1, k + 1):
        empty |= box[i] > box[k + i]
    return not empty


@helper
def _accept(kinks: Vector, first: int, best: Integers, spare: Integers) -> bool:
    """If the curve has few enough breaks, record them."""
    sign, found = first, 0
    for j in range(1, len(kinks) - 1):
        if sign * kinks[j] < 0.0:
            if found == len(best) - 1:
                return False
            sign, spare[found] = -sign, j
            found += 1
    best[0] = first
    for i in range(len(best) - 1):
        best[1 + i] = spare[i] if i < found else len(kinks) - 1
    return True


@kernel
def explore(
    problem: Regression,
    dense: Dense | None,
    straight: int,
    stack: tuple[Integers, Vector, Mask, Integers],
    top: int,
    fits: int,
    outcome: tuple[Integers, Vector, Integers],
) -> int:
    """Work on the `top` open nodes for about `fits` fits. Returns how many are left, or -1.

    `stack` is (boxes, bounds, knots, signs), and `outcome` is (best, least, spare).
    """
    boxes, bounds, knots, signs = stack
    best, least, spare = outcome
    k = boxes.shape[1] // 2
    while top and fits > 0:
        top -= 1
        if bounds[top] >= least[0] * (1.0 - 1e-11):
            continue
        widest = 1
        for i in range(2, k + 1):
            if boxes[top, k + i] - boxes[top, i] > boxes[top, k + widest] - boxes[top, widest]:
                widest = i
        middle = (boxes[top, widest] + boxes[top, k + widest]) // 2
        for i in range(2 * k + 1):
            boxes[top + 1, i] = boxes[top, i]
        for j in range(len(signs)):
            knots[top + 1, j] = knots[top, j]
        boxes[top, k + widest], boxes[top + 1, widest] = middle, middle + 1
        for child in range(top, top + 2):
            bounds[child] = 1e300
            if _tighten(boxes[child], len(signs) - 1):
                fill_signs(boxes[child], straight, signs)
                bounds[child] = misfit = fit_signs(problem, dense, signs, knots[child])
                if misfit == FAILED:
                    return -1
                if misfit < least[0] and _accept(problem[5][KINKS], boxes[child, 0], best, spare):
                    least[0] = misfit
        if bounds[top] < bounds[top + 1]:
            bounds[top], bounds[top + 1] = bounds[top + 1], bounds[top]
            for i in range(2 * k + 1):
                boxes[top, i], boxes[top + 1, i] = boxes[top + 1, i], boxes[top, i]
            for j in range(len(signs)):
                knots[top, j], knots[top + 1, j] = knots[top + 1, j], knots[top, j]
        top, fits = top + 2, fits - 2
    return top
