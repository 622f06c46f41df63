"""The kernels that take many series, one in each SIMD lane."""
