"""Pilots, acquisition, tracking and estimation. Needs numpy only."""
