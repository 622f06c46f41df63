"""From a checked call of `smooth` to its fit, by whichever parts its options need."""

from collections.abc import Sequence

from whfast.engine import Runner
from whfast.inputs import PLAIN, Call
from whfast.results import Fit, ReweightedFit, Selection
from whfast.selection import pooled_lam
from whfast.smoothing.by_group import fit_in_parts
from whfast.smoothing.constrained import constrained_fit
from whfast.smoothing.in_memory import run
from whfast.smoothing.irls.fit import reweighted_model
from whfast.smoothing.irls.pooling import pooled_under


def _batch_fit(call: Call, quiet: bool, chosen: Selection | None) -> Fit:
    if call.reweight is None:
        model, kind = run(call, quiet, chosen), Fit
    else:
        model, kind = reweighted_model(call, call.reweight, quiet, chosen), ReweightedFit
    layout, lam = call.layout, model.lam
    each = lam if isinstance(lam, float) else layout.series(lam)
    values = model.values if layout is PLAIN else layout.points(model.values)
    return kind(values, each, call.order, model.method, model)


def _batch_fits(calls: Sequence[Call], runner: Runner, quiet: bool = True) -> list[Fit]:
    """Those of batches that differ only in their data, and so may pool their lam."""
    first, fits = calls[0], []
    records: Sequence[Selection | None] = [None] * len(calls)
    if first.pool:
        with Runner(first.workers) as own:
            scheme = first.reweight
            lam, records = pooled_under(calls, scheme, own) if scheme else pooled_lam(calls, own)
        calls = [call.but(lam=lam) for call in calls]
    for call, record in zip(calls, records, strict=True):
        fits.append(_batch_fit(call, quiet, record))
        runner.advance(call.y.size)
    return fits


def fit_call(call: Call, quiet: bool = False) -> Fit:
    """Unless `quiet`, warn of series that have too few points, or did not converge."""
    if call.lazy:
        from whfast.smoothing.dask_arrays import dask_fit

        return dask_fit(call)
    if call.constraints:
        return constrained_fit(call, fit_call(call.but(constraints=(), out=None), quiet))
    if call.groups is not None or (call.positions is not None and call.own_positions):
        return fit_in_parts(call, _batch_fits)
    if call.pool and call.y.ndim > 1:
        return _batch_fits([call], Runner(), quiet)[0]
    return _batch_fit(call, quiet, None)
