"""Compile the kernels that this process has used for other processors too, without running them."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

from whfast.codegen.compiler import KERNELS
from whfast.codegen.processors import PORTABLE, Processor
from whfast.errors import WhfastError

_PROGRAM = "from whfast.codegen.cross_compiling import compile_listed; compile_listed()"


def compile_listed() -> None:
    """Standard input has the modules, and then their kernels with the types of the arguments."""
    for module in pickle.load(sys.stdin.buffer):
        import_module(module)
    for name, signature in pickle.load(sys.stdin.buffer):
        KERNELS[name].compile(signature)


def compile_portably(workers: int) -> None:
    """Numba chooses its processor once, so each kind has a process of its own."""
    used = [(name, own) for name, kernel in KERNELS.items() for own in kernel.signatures]
    listing = pickle.dumps({module for (module, _), _ in used}) + pickle.dumps(used)

    def compile_for(processor: Processor) -> None:
        target = {"NUMBA_CPU_NAME": processor[0], "NUMBA_CPU_FEATURES": processor[1]}
        done = subprocess.run(
            [sys.executable, "-c", _PROGRAM],
            input=listing,
            env={**os.environ, **target, "PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            check=False,
        )
        if done.returncode:
            cause = done.stderr.decode(errors="replace").strip()[-400:]
            raise WhfastError(f"compiling for {processor[0]} failed: {cause}")

    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(compile_for, PORTABLE))
