"""Watching a live link for changes of gain and phase while a search runs on it."""

from .wrapper import Watched, watched

__all__ = ["Watched", "watched"]
