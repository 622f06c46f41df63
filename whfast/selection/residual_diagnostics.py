"""Residual diagnostics: has the chosen lam undersmoothed, as it does under autocorrelated noise?"""

import dataclasses

import numpy as np

from whfast.hints import Array, PerSeries
from whfast.results import Selection
from whfast.selection.criteria import SCALE_FREE


def _are_alike(residuals: Array, seen: Array, expected: PerSeries, over: int | None = -1) -> Array:
    """Whether neighbours along the last axis are plainly more alike than `expected`."""
    pairs = (seen[..., 1:] & seen[..., :-1]).sum(over)
    with np.errstate(all="ignore"):
        power = np.square(residuals).sum(over) / seen.sum(over)
        alike = (residuals[..., 1:] * residuals[..., :-1]).sum(over) / pairs / power
        plain = alike - expected > np.maximum(0.15, 3.0 / np.sqrt(pairs))
    return np.asarray(plain & (power > 1e-24))


def _is_tight(edf: PerSeries, free: int, m: PerSeries) -> Array:
    return np.asarray(edf - free > m / 4)


def diagnostics(
    residuals: Array, seen: Array, edf: PerSeries, free: int, m: PerSeries
) -> tuple[Array, Array]:
    """Whether each row nearly interpolates, and whether its residuals are plainly correlated.

    The residuals are weighted, scaled so that y is about 1, and zero where not `seen`.
    """
    with np.errstate(all="ignore"):
        # Smoothing takes the slow part out of independent noise, which leaves it anticorrelated.
        expected = -np.minimum(edf / (seen.sum(axis=-1) - edf), 0.5)
    return _is_tight(edf, free, m), _are_alike(residuals, seen, expected)


def table_diagnostics(residuals: Array, seen: Array, edf: float, free: int) -> tuple[Array, Array]:
    """`diagnostics` for a table, whose smoothing may leave any axis without anticorrelation."""
    turned = ((np.moveaxis(residuals, k, -1), np.moveaxis(seen, k, -1)) for k in range(seen.ndim))
    return _is_tight(edf, free, seen.sum()), np.asarray(
        any(_are_alike(*own, 0.0, None) for own in turned)
    )


def with_diagnostics(
    selection: Selection,
    tight: Array,
    correlated: Array,
    scale: float | None,
    cure: str = 'try lam="auto", or a Period (see response.lam_for_period)',
) -> Selection:
    """`selection`, with the findings and a warning that words them. `scale` is the caller's."""

    def words(found: Array, text: str) -> list[str]:
        some = f" in {found.sum()} of {found.size} series" * bool(found.ndim)
        return [text + some] if found.any() else []

    symptoms, cures = [], []
    if selection.correlation is None:
        symptoms = words(tight, "the fit nearly interpolates")
        symptoms += words(correlated, "the residuals are correlated")
        if symptoms:
            cures.append(f"correlated noise makes this criterion undersmooth, so {cure}")
    else:
        short = np.isnan(selection.correlation) & np.isfinite(selection.lams).any(axis=-1)
        if symptoms := words(short, "too few points to tell correlated noise from signal"):
            cures.append("REML chose lam, for independent noise")
    if flat := words(np.asarray(selection.passed_over), "a much smaller lam scores far better"):
        cures.append("if the quick waves in the residuals are signal, give a small lam")
    if scale is not None and selection.criterion in SCALE_FREE:
        flat.append(f"{selection.criterion} makes no use of scale")
        cures.append('scale sets only se, unless lam is "reml", "aic" or "bic"')
    return dataclasses.replace(
        selection,
        nearly_interpolates=tight if tight.ndim else bool(tight),
        correlated=correlated if tight.ndim else bool(correlated),
        warning=f"{' and '.join(symptoms + flat)}: {'; '.join(cures)}" if cures else None,
    )
