"""The built-in methods, with their model versions and the defaults of the parameters that rendering reads."""

from typing import NamedTuple

from sepeditor.legacy.auto.method import Auto
from sepeditor.legacy.auto_debleed.method import AutoDebleed
from sepeditor.legacy.gem_ntf.method import GemNtf
from sepeditor.legacy.instrument_nmf.method import InstrumentNmf
from sepeditor.legacy.robust_nmf.method import RobustNmf
from sepeditor.legacy.scene import Separator
from sepeditor.legacy.semantic_nmf.method import SemanticNmf
from sepeditor.legacy.tcnmf.method import Tcnmf
from sepeditor.project.document import Value


class Method(NamedTuple):
    separator: Separator
    version: int
    defaults: dict[str, Value]


def _analysis(window_ms: float, bands: int) -> dict[str, Value]:
    return {"window_ms": window_ms, "overlap": "75%", "bands": bands}


METHODS = {
    ("separate", "auto"): Method(Auto(), 2, {"stereo": True}),
    ("separate", "gem-ntf"): Method(
        GemNtf(), 2, {"steadiness": True, "mark_db": 8.0, "floor_db": 40.0, "beta": 0.35, **_analysis(186.0, 500)}
    ),
    ("separate", "robust-nmf"): Method(
        RobustNmf(), 1, {"beta": 1.0, "outlier_penalty": 4.0, "iterations": 60, **_analysis(93.0, 600)}
    ),
    ("separate", "semantic-nmf"): Method(SemanticNmf(), 1, {"beta": 0.0, **_analysis(93.0, 400)}),
    ("debleed", "auto"): Method(AutoDebleed(), 2, {"masking": 1.0, "gate": True, "window": 180}),
    ("debleed", "instrument-nmf"): Method(
        InstrumentNmf(), 1, {"beta": 1.3, "iterations": 50, "pitch_steps": 2, "flexible": False}
    ),
    ("debleed", "tcnmf"): Method(
        Tcnmf(), 1, {"prior": "gamma", "sparsity": 0.56, "render_iterations": 20, "window": 93.0}
    ),
}
"""By job and name."""
