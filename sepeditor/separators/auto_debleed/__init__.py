"""The default method of de-bleeding, which subtracts each neighbour through a learnt filter."""

from sepeditor.separators.auto_debleed.method import AutoDebleed

__all__ = ["AutoDebleed"]
