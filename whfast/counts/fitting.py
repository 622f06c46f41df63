"""Graduate one line or one table of counts."""

import numpy as np

from whfast.counts import newton
from whfast.counts.augmented_lagrangian import fit_within, gather_limits
from whfast.counts.existence import check_maximum
from whfast.counts.fit import CountsFit
from whfast.counts.lam_selection import Trials, choose_lams
from whfast.counts.likelihood import Counts, Likelihood
from whfast.counts.model import CountsModel
from whfast.engine import NOTHING, Runner, doubles
from whfast.errors import InputError, TooFewPointsError
from whfast.grid import Table
from whfast.hints import Array, Matrix
from whfast.inputs import check_entries, place, zeroed_at_gaps
from whfast.results import LOGIT, Link


def _refuse(name: str, array: Array, wrong: Array, cause: str) -> None:
    if wrong.any():
        index = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(f"{place(name, index)} is {array[index]:g}{cause}")


def _name_fault(events: Array, exposure: Array, weights: Array | None) -> None:
    _refuse(
        "events", events, (events < 0) | np.isinf(events), "; a count is finite and not negative"
    )
    _refuse(
        "exposure",
        exposure,
        (exposure < 0) | np.isinf(exposure),
        "; it must be finite and not negative",
    )
    _refuse("events", events, (events > 0) & ~(exposure > 0), ", but there is no exposure there")
    check_entries(events, None if weights is None else zeroed_at_gaps(weights, events))
    cause = ', which is more than its exposure; family="binomial" takes those at risk at the start'
    _refuse("events", events, events > exposure, cause)


def _offsets(standard: Array, link: Link) -> Array:
    offsets = link.of(standard.astype(float))
    rule = "between 0 and 1" if link is LOGIT else "positive and finite"
    _refuse("standard", standard, ~np.isfinite(offsets), f"; a standard rate must be {rule}")
    return offsets.ravel()


def _cells(
    events: Array, exposure: Array, weights: Array | None, offsets: Array | float, link: Link
) -> tuple[Matrix, int, int]:
    """As `newton` takes them; and the number that are observed, and that are at a limit."""
    cells = np.empty((len(newton.ROWS), events.size))
    cells[newton.OFFSET], own = offsets, NOTHING if weights is None else doubles(weights.ravel())
    flat = doubles(events.ravel()), doubles(exposure.ravel())
    valid, observed, eventful, extreme = newton.prepare(link is LOGIT, *flat, own, cells)
    if not valid:
        _name_fault(events, exposure, weights)
    if not eventful:
        raise TooFewPointsError("events holds no event, so there is no rate to estimate")
    return cells, observed, extreme


def _merged(points: Matrix, nodes: Array, link: Link) -> tuple[Matrix, int, int]:
    """A node's events add up."""
    events, exposure = (np.bincount(nodes, points[k]) for k in (newton.EVENTS, newton.EXPOSURE))
    offsets = np.empty(len(events))
    offsets[nodes] = points[newton.OFFSET]
    if not np.allclose(offsets[nodes], points[newton.OFFSET], 0.0, 1e-9):
        raise InputError("standard must have one rate for each position, but x repeats with others")
    return _cells(events, exposure, None, offsets, link)


def fit_counts(
    table: Table,
    exposure: Array,
    standard: Array | None,
    link: Link,
    constraints: object,
    runner: Runner,
) -> CountsFit:
    """A line is a table of one axis, whose positions may be in any order."""
    events, weights, positions, layout, wanted, orders, known = table
    shape, first, line = events.shape, positions[0], events.ndim == 1
    offsets = 0.0 if standard is None else _offsets(standard, link)
    cells, observed, extreme = _cells(events, exposure, weights, offsets, link)
    own = cells if line else cells.reshape(-1, *shape)
    points, nodes = Counts(own[0], own[1], own[2], link), first.index if line and first else None
    if nodes is not None:
        cells, observed, extreme = _merged(cells, nodes, link)
    spaced = [None if first is None else first.steps] if line else table.penalty_steps()
    axes = cells.shape[1:] if line else shape, orders, spaced
    likelihood = Likelihood(cells, link, axes, runner)
    if not line:
        likelihood.grid_penalty.check_determined(likelihood.seen)
    elif observed < orders[0]:
        raise TooFewPointsError.of(observed, orders[0])
    limits = (
        gather_limits(constraints, layout, shape, first, axes[0][0], link) if constraints else None
    )
    if extreme:
        check_maximum(likelihood, wanted.given)
    lams, selection = wanted.given, None
    if wanted.choice or wanted.periods:
        lams, selection = choose_lams(
            likelihood, Trials(likelihood, points, nodes), wanted, known, positions
        )
    u, penalty, steps = likelihood.fit(np.array(lams), 1e-8)
    smooth = u if standard is None else u + likelihood.counts.offset
    if bound := limits is not None and limits.violation(smooth) > 0:
        known = known or Trials(likelihood, points, nodes).dispersion(lams)
        (smooth, steps), penalty = fit_within(likelihood, np.array(lams), limits, u), None
    smooth, layout = smooth if nodes is None else smooth[nodes], layout.of_quantity("other")
    lam, order = (lams[0], orders[0]) if line else (lams, orders)
    model = CountsModel(layout, positions, smooth, lam, order, selection, known)
    model.hold(points)
    model.constraints, model.bound, model.steps = limits, bound, steps
    model.prior = None if weights is None else np.array(weights, float)
    if line and penalty is not None and lams[0]:
        model.known_roughness = penalty / lams[0]
    return CountsFit(model)
