"""Import whfast with the number of SIMD lanes that this processor does not have.

A processor has either 8 or 16; the compiler puts the vectors of the other together from its own.
Use an empty `NUMBA_CACHE_DIR`, for the cache would mistake this code for the processor's.
"""

from numba.core import codegen

real = codegen.get_host_cpu_features
codegen.get_host_cpu_features = lambda: "" if "+avx512f" in real() else "+avx512f"
try:
    from whfast.codegen import LANES
finally:
    codegen.get_host_cpu_features = real
assert (8 if "+avx512f" in real() else 16) == LANES
