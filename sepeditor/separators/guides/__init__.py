"""Guides: another tool's stems, lined up with the recording and corrected by marks. See docs/methods/guides.md."""

from sepeditor.separators.guides.alignment import align_guide
from sepeditor.separators.guides.method import MODEL_VERSION, fit_guides, render_guides

__all__ = ["MODEL_VERSION", "align_guide", "fit_guides", "render_guides"]
