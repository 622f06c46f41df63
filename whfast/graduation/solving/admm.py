"""Run OSQP, and leave the process's handling of Ctrl-C as it was.

While it solves, OSQP installs its own handler, keeps the old one in a single global, and only notes
an interrupt. So one thread at a time may solve, and a noted interrupt is raised again afterwards.
"""

import ctypes
import signal
import threading
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from whfast.forking import LOCKS
from whfast.graduation.solving.polishing import QuadraticProgramme
from whfast.hints import Vector

_ROUNDS = (500, 4000)  # iterations; each round goes on from the one before
_SOLVING = threading.RLock()
LOCKS.append(_SOLVING)


def _was_interrupted(library: str, status: str) -> bool:
    """The status misses an interrupt after the last iteration, which the library's flag has."""
    try:
        return status == "interrupted" or bool(ctypes.CDLL(library).osqp_is_interrupted())
    except (OSError, AttributeError):
        return False


def osqp_rounds(form: QuadraticProgramme) -> Iterator[tuple[Vector, Vector, int]]:
    """Ever better values and multipliers, with the iterations that each took; none if it fails."""
    import osqp

    solver = osqp.OSQP()
    curvature = sparse.csc_matrix(sparse.diags(form.curvature))
    try:
        solver.setup(
            curvature,
            *form[1:],
            eps_abs=1e-7,
            eps_rel=1e-7,
            eps_prim_inf=1e-12,
            eps_dual_inf=1e-12,
            polishing=False,
            verbose=False,
        )
    except osqp.OSQPException:
        return
    for iterations in _ROUNDS:
        solver.update_settings(max_iter=iterations)
        with _SOLVING:
            result = solver.solve(raise_error=False)
            interrupted = _was_interrupted(solver.ext.__file__, result.info.status)
        if interrupted:
            signal.raise_signal(signal.SIGINT)
        elif not (np.abs(result.x).max() < 1e8 and np.isfinite(result.y).all()):
            return
        else:
            yield np.array(result.x), np.array(result.y), result.info.iter
