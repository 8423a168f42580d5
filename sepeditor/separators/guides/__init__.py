"""Guides: another tool's stems, lined up with the recording and corrected by marks. See docs/methods/guides.md."""

from sepeditor.separators.guides.alignment import SilentGuide, align_guide
from sepeditor.separators.guides.fitting import fit_guides
from sepeditor.separators.guides.model import MODEL_VERSION
from sepeditor.separators.guides.rendering import render_guides
from sepeditor.separators.guides.stems import correcting_marks

__all__ = ["MODEL_VERSION", "SilentGuide", "align_guide", "correcting_marks", "fit_guides", "render_guides"]
