"""Time-channel NMF with a prior on leakage (Mizobuchi et al., 2021)."""

from sepeditor.separators.tcnmf.method import Tcnmf

__all__ = ["Tcnmf"]
