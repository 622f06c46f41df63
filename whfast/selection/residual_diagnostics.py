"""Residual diagnostics: has the chosen lam undersmoothed, as it does under autocorrelated noise?"""

import dataclasses
from typing import NamedTuple

import numpy as np

from whfast.hints import Array, PerSeries
from whfast.results import Selection
from whfast.selection.criteria import SCALE_FREE

_STRETCHES, _SHORTEST_STRETCH, _UNEVEN = 20, 10, 10.0


class Findings(NamedTuple):
    """For each series, the fields of a `Selection` that come from its residuals."""

    nearly_interpolates: Array
    correlated: Array
    heteroscedastic: Array

    @classmethod
    def of(cls, record: Selection) -> "Findings":
        return cls(*(np.asarray(getattr(record, name)) for name in cls._fields))


def _are_alike(residuals: Array, seen: Array, expected: PerSeries, over: int | None = -1) -> Array:
    """Whether neighbours along the last axis are plainly more alike than `expected`."""
    pairs = (seen[..., 1:] & seen[..., :-1]).sum(over)
    with np.errstate(all="ignore"):
        power = np.square(residuals).sum(over) / seen.sum(over)
        alike = (residuals[..., 1:] * residuals[..., :-1]).sum(over) / pairs / power
        plain = alike - expected > np.maximum(0.15, 3.0 / np.sqrt(pairs))
    return np.asarray(plain & (power > 1e-24))


def _are_uneven(residuals: Array, seen: Array) -> Array:
    """Whether their steps have ten times the mean square that they have in a usual stretch."""
    n, pairs = seen.shape[-1] - 1, seen[..., 1:] & seen[..., :-1]
    if (count := min(_STRETCHES, n // _SHORTEST_STRETCH)) < 5:
        return np.zeros(seen.shape[:-1], bool)
    starts, squares = np.arange(count) * n // count, np.square(np.diff(residuals)) * pairs
    with np.errstate(all="ignore"):
        sizes = np.add.reduceat(squares, starts, -1) / np.add.reduceat(pairs, starts, -1, int)
        middle = np.count_nonzero(sizes >= 0, -1, keepdims=True) // 2
        usual = np.take_along_axis(np.sort(sizes), middle, -1)[..., 0]
        return np.asarray(squares.sum(-1) / pairs.sum(-1) > _UNEVEN * usual + 1e-24)


def _is_tight(edf: PerSeries, free: int, m: PerSeries) -> Array:
    return np.asarray(edf - free > m / 4)


def diagnostics(residuals: Array, seen: Array, edf: PerSeries, free: int, m: PerSeries) -> Findings:
    """For rows of weighted residuals, in a unit where y is about 1. They are 0 unless `seen`."""
    with np.errstate(all="ignore"):
        # Smoothing takes the slow part out of independent noise, which leaves it anticorrelated.
        expected = -np.minimum(edf / (seen.sum(axis=-1) - edf), 0.5)
    alike = _are_alike(residuals, seen, expected)
    return Findings(_is_tight(edf, free, m), alike, _are_uneven(residuals, seen))


def table_diagnostics(residuals: Array, seen: Array, edf: float, free: int) -> Findings:
    """`diagnostics` for a table, whose smoothing may leave any axis without anticorrelation."""
    turned = ((np.moveaxis(residuals, k, -1), np.moveaxis(seen, k, -1)) for k in range(seen.ndim))
    alike = np.asarray(any(_are_alike(*own, 0.0, None) for own in turned))
    return Findings(_is_tight(edf, free, seen.sum()), alike, np.asarray(False))


def with_diagnostics(
    selection: Selection,
    findings: Findings,
    scale: float | None,
    cure: str = 'try lam="auto", or a Period (see response.lam_for_period)',
) -> Selection:
    """`selection`, with the findings and a warning that words them. `scale` is the caller's."""

    def words(found: Array, text: str) -> list[str]:
        count = np.count_nonzero(found)
        return [text + f" in {count} of {found.size} series" * bool(found.ndim)] if count else []

    (tight, correlated, uneven), symptoms, cures = findings, [], []
    ambiguous = np.asarray(selection.ambiguous)
    if selection.correlation is None:
        symptoms = words(tight, "the fit nearly interpolates")
        symptoms += words(correlated, "the residuals are correlated")
        if symptoms:
            cures.append(f"correlated noise makes this criterion undersmooth, so {cure}")
        if humps := words(ambiguous, "the humps in y may be broad bands or part of the baseline"):
            cures.append("give a larger lam to keep them as bands, or a smaller to remove them")
        symptoms += humps
    else:
        short = np.isnan(selection.correlation) & np.isfinite(selection.lams).any(axis=-1)
        if symptoms := words(short, "too few points to tell correlated noise from signal"):
            cures.append("REML chose lam, for independent noise")
        wanders = np.asarray(selection.noise) == "wandering"
        close = tight & ~wanders & ~short & selection.decided
        if trend := words(wanders & selection.decided, "y wanders like a random walk"):
            cures.append('this is its trend; to follow it, give Auto(noise="independent")')
        if loose := words(close, "little of y looks like noise"):
            cures.append(
                'the fit follows it closely; for a trend give Auto(noise="wandering"), or if the '
                'noise has been filtered, Auto(noise="correlated")'
            )
        if doubt := words(ambiguous, "what was taken for detail may be correlated noise"):
            cures.append('to remove it, give Auto(noise="correlated")')
        symptoms += trend + loose + doubt
    if stormy := words(uneven, "the residuals are far larger in some stretches"):
        cures.append(
            "one lam cannot suit them and the rest; give weights if the noise is larger there, "
            'reweight=Robust() for spikes, or penalty_weights="adaptive" for detail'
        )
    symptoms += stormy
    if flat := words(np.asarray(selection.passed_over), "a much smaller lam scores far better"):
        cures.append("if the quick waves in the residuals are signal, give a small lam")
    if scale is not None and selection.criterion in SCALE_FREE:
        flat.append(f"{selection.criterion} makes no use of scale")
        cures.append('scale sets only se, unless lam is "reml", "aic" or "bic"')
    return dataclasses.replace(
        selection,
        warning=f"{' and '.join(symptoms + flat)}: {'; '.join(cures)}" if cures else None,
        **{name: own if own.ndim else bool(own) for name, own in findings._asdict().items()},  # type: ignore[arg-type]
    )
