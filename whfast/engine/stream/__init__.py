"""The routes for data that arrive in pieces: with a fixed lag, or an adaptive one."""
