"""The kernels that suit one series: L D L', steady state, and the partitioned Kalman smoother."""
