"""The fixed-lag and adaptive-lag smoothers."""
