"""Removing the one sound that a mark covers, and finding its repeats. docs/methods/removal.md describes how."""

from sepeditor.separators.removal.method import REACH_SECONDS, removed_sound
from sepeditor.separators.removal.similar import Match, find_similar

__all__ = ["REACH_SECONDS", "Match", "find_similar", "removed_sound"]
