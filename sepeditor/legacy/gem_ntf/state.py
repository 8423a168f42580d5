"""A fit as far as it has come, and its form as a saved model."""

from dataclasses import dataclass

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.gem_ntf.start import Pool
from sepeditor.legacy.gem_ntf.updates import NtfFactors
from sepeditor.legacy.gem_ntf.voices import Voicing
from sepeditor.legacy.scene import Model

_VOICING_KEYS = ("voice_order", "voice_registers", "voice_emphasis", "voice_quiet")


@dataclass(frozen=True, eq=False)
class NtfState:
    """Everything that is needed to go on with a fit, or to explain more frames by it."""

    pool: Pool
    factors: NtfFactors
    axes: Array
    """(axes, channels): what the covariances are between. There is one axis while the fit is in mono."""
    peaks: Array
    """The angles at which the recording's sound piles up, if it counts as panned."""
    voicing: Voicing | None
    """None unless each source plays one note at a time."""

    @classmethod
    def of(cls, model: Model, frequencies: Array) -> "NtfState":
        """The state that a model holds, with bands at these frequencies."""
        pool = Pool(model["origins"], model["owners"], model["pitches"], frequencies)
        keys = "shares", "bases", "activations", "covariances", "steadiness_gains"
        voicing = Voicing(*(model[key] for key in _VOICING_KEYS)) if _VOICING_KEYS[0] in model else None
        return cls(pool, NtfFactors(*(model[key] for key in keys)), model["axes"], model["peaks"], voicing)
