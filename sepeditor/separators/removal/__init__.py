"""Removing the one sound that a mark covers. docs/methods/removal.md describes how."""

from sepeditor.separators.removal.method import REACH_SECONDS, removed_sound

__all__ = ["REACH_SECONDS", "removed_sound"]
