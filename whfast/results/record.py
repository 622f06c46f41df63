"""`Selection`, the record of a search for lam."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from whfast.hints import Index, Mask
from whfast.kinds import Axes, Floats, NoiseKind
from whfast.names import public
from whfast.pictures import draw_search


@public
@dataclass(frozen=True, eq=False)
class Selection:
    """How lam was chosen. For a batch, every array gains the batch's dimensions in front.

    Attributes
    ----------
    criterion : str
        The name of the criterion. A lower score is better.
    lams, scores : ndarray
        The curve that was scanned, in increasing order of lam.
    minima : ndarray
        The lam of every interior local minimum, in increasing order; a batch pads with NaN.
    at_bound : bool or ndarray
        Whether an end of the range was taken: the smooth one if it scores lower than every such
        minimum, or the better one if there is none.
    nearly_interpolates : bool or ndarray
        Whether the fit spends a degree of freedom on fewer than four points.
    correlated : bool or ndarray
        Whether neighbouring residuals are plainly more alike than independent noise would be.
    warning : str or None
        The findings in words, with the cure.
    passed_over : bool or ndarray
        Whether a rougher fit than the chosen one scores far better.
    correlation : float, ndarray or None
        With lam="auto", the noise's estimated correlation at lag 1. NaN if the series was too short
        to tell, and REML chose instead.
    deviation : float, ndarray or None
        With lam="auto", the standard deviation of independent noise that would disturb the curve as
        much, at unit weight. `se` rests on it.
    noise : str, ndarray or None
        With lam="auto", what was taken for noise: "independent", "correlated" or "wandering".
    decided : bool
        Whether that was decided from the data, and not given to `Auto`.
    heteroscedastic : bool or ndarray
        Whether the residuals are far larger in some stretches than in most.
    ambiguous : bool or ndarray
        With lam="auto", whether the data could as well ask for a very different curve.
    """

    criterion: str
    lams: Floats = field(repr=False)
    scores: Floats = field(repr=False)
    minima: Floats
    at_bound: bool | Mask
    nearly_interpolates: bool | Mask = field(default=False, repr=False)
    correlated: bool | Mask = field(default=False, repr=False)
    warning: str | None = None
    passed_over: bool | Mask = field(default=False, repr=False)
    correlation: float | Floats | None = field(default=None, repr=False)
    deviation: float | Floats | None = field(default=None, repr=False)
    noise: NoiseKind | NDArray[np.str_] | None = field(default=None, repr=False)
    decided: bool = field(default=False, repr=False)
    heteroscedastic: bool | Mask = field(default=False, repr=False)
    ambiguous: bool | Mask = field(default=False, repr=False)

    def _noise_in_words(self) -> str:
        """Empty unless lam was "auto"."""
        kinds = [] if self.noise is None else filter(None, np.unique(self.noise).tolist())
        return f"{text} noise" if (text := " or ".join(kinds)) else ""

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the criterion's curve and its minima on Matplotlib axes, and return them."""
        return draw_search(ax, self.criterion, self.lams, self.scores, self.minima)


def picked_selection(record: Selection | None, index: Index) -> Selection | None:
    """That of some series of a batch. What a pooled search has only once stays as it is."""
    if record is None:
        return None
    curves = "lams", "scores", "minima"
    own: dict[str, object] = {}
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray) and value.ndim > (name in curves):
            value = value[index]
            value = value[~np.isnan(value)] if name == "minima" and value.ndim == 1 else value
            own[name] = value if value.ndim else value.item()
    return dataclasses.replace(record, **own)  # type: ignore[arg-type]
