"""Itakura-Saito NTF with marks as observations (Bilen, Ozerov and Pérez, 2016)."""

from sepeditor.separators.gem_ntf.method import GemNtf

__all__ = ["GemNtf"]
