"""Compile detrend.c with `cc`, and hand it whfast's address: python examples/call_from_c.py"""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import whfast


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("detrend.c"), Path(folder, "detrend.so")
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library], check=True)
        detrend = ctypes.CDLL(str(library)).detrend
    array = np.ctypeslib.ndpointer(np.float64, flags="C")
    detrend.argtypes = [ctypes.c_void_p, ctypes.c_int64, array, ctypes.c_double, array, array]
    detrend.restype = ctypes.c_int32

    y = np.random.default_rng(0).normal(size=1000).cumsum()
    cycle, work = np.empty(len(y)), np.empty(whfast.jit.workspace_size(len(y), 2))
    status = detrend(whfast.cabi.smooth_address(orders=[2]), len(y), y, 1600.0, cycle, work)
    difference = np.abs(cycle - whfast.hpfilter(y).cycle).max()
    print(f"status {status}, and the largest difference from hpfilter is {difference:.1e}")


if __name__ == "__main__":
    main()
