"""The name under which the pictures import `mask_ambiguity`."""

from sepeditor.dsp.ambiguity import mask_ambiguity as doubt

__all__ = ["doubt"]
