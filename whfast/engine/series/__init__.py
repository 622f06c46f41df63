"""The routes for one series, between which `engine.planning` chooses."""
