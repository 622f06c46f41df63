"""The kinds of processor that a portable cache is compiled for, and those whose code runs here."""

import functools
import platform

from numba.core import codegen, config

IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
IS_ARM = platform.machine().lower() in ("aarch64", "arm64")

_AVX2 = "+avx,+avx2,+bmi,+bmi2,+cx16,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sse4.2,+xsave"
_AVX512 = f"{_AVX2},+avx512bw,+avx512cd,+avx512dq,+avx512f,+avx512vl"

Processor = tuple[str, str]  # LLVM's name for it, and its features

# From the fastest.
PORTABLE: list[Processor] = [("x86-64-v4", _AVX512), ("x86-64-v3", _AVX2)] * IS_X86
PORTABLE += [("generic", "")]


@functools.cache
def own_features() -> frozenset[str]:
    """Those of this processor, or those that Numba was told to assume."""
    given = config.CPU_FEATURES
    return frozenset((codegen.get_host_cpu_features() if given is None else given).split(","))


def lanes_for(features: frozenset[str] | set[str]) -> int:
    """Two registers' worth: one would wait for its own results, and more would spill."""
    return 16 if "+avx512f" in features else 8


@functools.cache
def runnable() -> list[Processor]:
    """The portable kinds whose code this processor runs, and whose arrays have its lanes."""
    own = own_features()
    needs = {kind: set(kind[1].split(",")) - {""} for kind in PORTABLE}
    return [
        kind for kind in PORTABLE if needs[kind] <= own and lanes_for(needs[kind]) == lanes_for(own)
    ]
