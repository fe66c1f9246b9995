"""Surfaces, channels, the rate and its optimum. Needs numpy only."""
