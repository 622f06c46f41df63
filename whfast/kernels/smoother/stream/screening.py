"""Screen a stream for spikes: each point once, by its error of prediction.

A Kalman filter of its own predicts each point from those that it has kept. The size of the
standardised errors is their running median, by stochastic approximation, which no spike can
inflate. A run of more than `WIDEST` large errors is a lasting change: the filter then starts
afresh, and so follows it.

A `gate` is the filter's state, and then the numbers below.
"""

from whfast.codegen import Cells, Symbol, larger, rounded, smaller, staged, where
from whfast.kernels.smoother.information_filter import flatten, update_factor, update_state
from whfast.kernels.smoother.prescan import StagedSteps, Units, observation
from whfast.kernels.smoother.state_space import load_state, spans, state_size

# One over the errors' size; the errors that it has seen; the points that the filter holds; the
# latest rejections in a row; all of them; and the two settings.
_INVERSE, _COUNT, _HELD, _RUN, REJECTED, CUTOFF, WIDEST, GATE_FIELDS = range(8)
_MEDIAN = 0.4549  # of a squared normal
_SLOWEST = 0.01  # the least share by which a point moves the size
_UNSURE = 12.0  # with so few errors seen, the cutoff is twice as wide
_NAN, _INFINITY = float("nan"), float("inf")


def _squared(number: Symbol) -> Symbol:
    return number * number


@staged
def screen_point(
    order: tuple[Symbol, ...],
    point: tuple[Cells, Cells, StagedSteps, Symbol],
    units: Units[Symbol],
    gate: Cells,
) -> None:
    """Take in the point (y, weights, steps, t), and make it NaN if it is a spike."""
    (y, weights, steps, t), p, first = point, len(order), state_size(len(order))
    inverse, count, held, run, rejected, cutoff, widest = (gate[first + k] for k in range(7))
    (factor, b), (value, weight) = load_state(order, gate), observation(y, weights, t, units)
    g = spans(steps, t, p)
    factor, moved = update_factor(factor, weight, units.process_var, g)
    kept, error = update_state(b, moved.rotations, moved.shares, value, g)
    gate.write(0, [*flatten(factor), *kept])
    prior, judged = rounded(moved.prior), (weight > 0.0) & (held >= float(p))
    precision = prior * rounded(moved.shares[1])  # of the error
    square, share = _squared(rounded(error) * inverse) * precision, 1.0 / larger(count, 1e-9)
    large = judged & (square > _squared(cutoff * (1.0 + _squared(_UNSURE * share))))
    rate = larger(smaller(2.0 * share, 0.5), _SLOWEST)
    change = (1.0 + 0.5 * rate * rate) + where(square > _MEDIAN, -rate, rate)
    gate[first + _INVERSE] = where(judged, inverse * change, inverse)
    gate[first + _COUNT] = where(judged, count + 1.0, count)
    gate[first + _HELD] = where(weight > 0.0, held + 1.0, held)
    gate[first + _RUN] = where(weight > 0.0, 0.0, run)

    exact = _squared(1e-9 * value * inverse) * precision > 1.0  # rounding is no error
    with (large | (judged & (exact | (count < 1.0) | (inverse > 1e149)))).rarely():
        lasting, spike = large & (run >= widest), large & (run < widest)
        predicted = -rounded(update_state(b, moved.rotations, moved.shares, 0.0, g)[1])
        state = [*flatten(factor), *kept]
        state[0], state[-p] = where(spike, prior, state[0]), where(spike, predicted, state[-p])
        gate.write(0, [where(lasting, 0.0, own) for own in state])
        y[t] = where(spike, _NAN, y[t])
        own, most = (
            1.0 / ((size + 1e-9 * abs(value)) * precision.sqrt() + 1e-150)
            for size in (abs(rounded(error)), 0.0)
        )
        # After a lasting change the old size may be far too small.
        most = where(lasting, 1e3 * own, where(exact | (inverse > 1e149), most, _INFINITY))
        moved_on = where(count > 0.0, gate[first + _INVERSE] * where(large, 0.9, 1.0), own)
        gate[first + _INVERSE] = where(judged, smaller(moved_on, most), inverse)
        gate[first + _COUNT] = where(lasting, smaller(count, 16.0), gate[first + _COUNT])
        gate[first + _HELD] = where(lasting, 0.0, gate[first + _HELD])
        gate[first + _RUN] = where(spike, run + 1.0, gate[first + _RUN])
        gate[first + REJECTED] = where(spike, rejected + 1.0, rejected)
