"""Compiled kernels: arrays in, arrays out, a status back. Internal; see `whfast.jit`."""
