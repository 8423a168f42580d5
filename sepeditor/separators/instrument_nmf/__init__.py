"""De-bleeding with learnt instrument models and a panning matrix (Carabias-Orti et al., 2013)."""

from sepeditor.separators.instrument_nmf.method import InstrumentNmf

__all__ = ["InstrumentNmf"]
