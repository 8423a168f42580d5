"""A fit as far as it has come, and its form as a saved model."""

from dataclasses import dataclass, replace

import numpy as np

from sepeditor.dsp import spatial
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.base import Model
from sepeditor.separators.common.pitch_tracking import Voices
from sepeditor.separators.gem_ntf.start import SHARED, Pool
from sepeditor.separators.gem_ntf.updates import NtfFactors
from sepeditor.separators.gem_ntf.voices import Voicing

_VOICING_KEYS = ("voice_sources", "voice_timbres", "voice_ranges", "voice_whitening", "voice_quiet")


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

    def arrays(self) -> dict[str, Array]:
        """The model's entries, besides the shares, bases and activations."""
        return {
            "panning": self.balance(),
            "origins": self.pool.origins,
            "owners": self.pool.owners,
            "pitches": self.pool.pitches,
            "covariances": self.factors.covariances,
            "steadiness_gains": self.factors.steadiness_gains,
            "axes": self.axes,
            "peaks": self.peaks,
            **dict(
                zip(_VOICING_KEYS, (self.voicing.sources, *self.voicing.voices) if self.voicing else (), strict=False)
            ),
        }

    @classmethod
    def of(cls, model: Model, frequencies: Array) -> "NtfState":
        """The state that a model holds, with bands at these frequencies."""
        pool = Pool(model["origins"], model["owners"], model["pitches"], frequencies)
        keys = "shares", "bases", "activations", "covariances", "steadiness_gains"
        voicing = None
        if _VOICING_KEYS[0] in model:
            sources, *voices = (model[key] for key in _VOICING_KEYS)
            voicing = Voicing(Voices(*voices), sources)
        return cls(pool, NtfFactors(*(model[key] for key in keys)), model["axes"], model["peaks"], voicing)

    def relabelled(self, former: Array) -> "NtfState":
        """With source `j` as source `former[j]` was. It must still be in mono."""
        labels = np.append(np.argsort(former), SHARED)
        factors, voicing = self.factors, self.voicing
        factors = replace(factors, shares=factors.shares[:, former], steadiness_gains=factors.steadiness_gains[former])
        if voicing:
            voicing = voicing._replace(sources=labels[voicing.sources])
        return replace(self, pool=replace(self.pool, owners=labels[self.pool.owners]), factors=factors, voicing=voicing)

    def balance(self) -> Array:
        """(sources, channels): the share of each source's power in each channel."""
        factors = self.factors
        spectra = (factors.shares.T * factors.activations.sum(0)) @ factors.bases + TINY
        mean = (factors.covariances * (spectra / spectra.sum(1, keepdims=True))[:, None]).sum(2)
        powers = np.einsum("ac,abj,bc->jc", self.axes, spatial.unpack(mean.T).real, self.axes).clip(0) + TINY
        return powers / powers.sum(1, keepdims=True)
