"""Supervised robust NMF under a β-divergence (Li and Chang)."""

from sepeditor.separators.robust_nmf.method import RobustNmf

__all__ = ["RobustNmf"]
