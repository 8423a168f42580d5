"""The default method of separating, which uses whatever the user gave."""

from sepeditor.separators.auto.method import Auto

__all__ = ["Auto"]
