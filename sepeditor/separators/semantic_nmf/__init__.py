"""NMF that starts from synthetic notes and from the mixture's non-harmonic frames (Rohlfing and Becker)."""

from sepeditor.separators.semantic_nmf.method import SemanticNmf

__all__ = ["SemanticNmf"]
