"""What a stream decides from its first samples: its lam, and which of them are spikes."""

import numpy as np

from whfast.engine import Piece
from whfast.errors import warn
from whfast.hints import Mask
from whfast.inputs import Edf
from whfast.smoothing.api import smooth
from whfast.streams.settings import Lams, Settings

_SCREENED = 24  # the first errors of prediction cannot tell a spike, for their size is not known


def screened_at_first(settings: Settings) -> int:
    """The samples that are screened together. No value is due before the last of them."""
    most = _SCREENED if settings.lag is None else min(_SCREENED, settings.lag + 1)
    return most if settings.robust and 7 <= most <= settings.max_buffer else 0


def first_spikes(piece: Piece, cutoff: float) -> Mask:
    """By the distance from a running median of five, about the median slope (Hampel's filter)."""
    n = len(piece.y)
    places = np.arange(n) if piece.steps is None else piece.steps[len(piece.steps) - n :].cumsum()
    spikes = np.zeros((n, piece.y.size // max(n, 1)), bool)
    for channel, own in enumerate(spikes.T):
        y, weights = piece.channel(channel)
        if len(seen := np.flatnonzero(y == y)) >= 7:
            level = y[seen] - places[seen] * np.median(np.diff(y[seen]) / np.diff(places[seen]))
            medians = np.median(np.lib.stride_tricks.sliding_window_view(level, 5), axis=1)
            errors = np.abs(level - np.pad(medians, 2, "edge"))
            if len(weights):
                errors *= np.sqrt(np.minimum(weights[seen] / np.median(weights[seen]), 1.0))
            size = np.median(np.abs(np.diff(level))) + 1e-9 * np.median(np.abs(y[seen]))
            own[seen] = errors > 1.5 * cutoff * size
    return spikes.reshape(piece.y.shape)


def chosen_lam(settings: Settings, piece: Piece) -> Lams | None:
    """As `smooth` chooses it; None if no channel has points enough."""
    (y, weights, steps), choice = piece, settings.choice
    assert choice is not None
    least = max(settings.order + 2, float(choice.k) if isinstance(choice, Edf) else 0)
    if not (enough := np.count_nonzero(y == y, axis=0) >= least).any():
        return None
    if settings.shape and not enough.all():
        y, weights = y[:, enough], None if weights is None else weights[:, enough]
    x = None if steps is None else steps[len(steps) - len(y) :].cumsum()
    found = smooth(
        y,
        choice,
        order=settings.order,
        weights=weights,
        x=x,
        spacing=None if x is None else 1.0,
        axis=0,
        reweight=settings.robust,
        scale=settings.scale,
    ).lam
    if not settings.shape:
        return float(found)
    lams = np.full(settings.shape, np.median(found))
    lams[enough] = found
    if not enough.all():
        warn(
            f"{np.count_nonzero(~enough)} channels had too few points in the warmup, and take the "
            "median lam of the others"
        )
    return list(lams.tolist())
