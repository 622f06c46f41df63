"""The routes for many series at once, one in each SIMD lane."""
