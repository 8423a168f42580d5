"""A scene as the method processes it: the audio at even levels, its transforms, and what the hints say on each."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto_debleed import hints
from sepeditor.separators.auto_debleed.activity import BandPowers
from sepeditor.separators.auto_debleed.band import Band, band_responses
from sepeditor.separators.auto_debleed.drums import Drum
from sepeditor.separators.auto_debleed.survey import Normalised, Survey, View, loudest_levels
from sepeditor.separators.base import Scene
from sepeditor.separators.common.multitrack import Layout, lay_out

_MASK_SECONDS, _HIT_SECONDS = 0.08, 0.02
_LEAST_DRUM_PRESENCE = 1e-3
_FILTER_HEADROOM = 4
"""The filters allow a drum more than its gate does. What they learn of its own sound, they take from every hit."""


@dataclass(frozen=True, eq=False)
class Pipeline:
    """Both the fit and the rendering see the audio through it, so they see the same."""

    scene: Scene
    survey: Survey
    view: View
    drums: dict[int, Drum] = field(default_factory=dict)
    """By channel."""

    @cached_property
    def layout(self) -> Layout:
        return lay_out(self.scene, self.survey.levels, self.survey.originals)

    @cached_property
    def filter_stft(self) -> Stft:
        return Stft.lasting(self.scene.parameters["window"] / 1000, self.scene.audio.rate, overlap=2)

    @cached_property
    def mask_stft(self) -> Stft:
        return Stft.lasting(_MASK_SECONDS, self.scene.audio.rate, overlap=2)

    @cached_property
    def hit_stft(self) -> Stft:
        return Stft.lasting(_HIT_SECONDS, self.scene.audio.rate, overlap=2)

    @cached_property
    def audio(self) -> Normalised:
        """Scaled so that a bin's power is about 1 where its channel is loudest. Late sources are delayed."""
        scales = loudest_levels(self.survey.levels, self.survey.envelope) / np.sqrt(self.loudest)
        return Normalised(self.scene.audio, self.survey.offsets, scales, self.view.delays)

    @property
    def loudest(self) -> float:
        """The power of `audio` where a channel is loudest."""
        return self.mask_stft.size / 2

    @cached_property
    def delayed(self) -> Array:
        """(channels,): whether the view has moved it away from its marks and hits."""
        return np.isin(np.arange(len(self.view.targets)), self.view.delays[:, 0])

    @cached_property
    def is_drum(self) -> Array:
        return np.isin(np.arange(len(self.view.targets)), list(self.drums))

    @cached_property
    def changeable(self) -> Array:
        """(channels,): the close microphones that are cleaned in this view."""
        return self.close & self.view.targets

    def responses(self, stft: Stft) -> Array:
        """`band_responses` for one of its transforms."""
        return self.scene.analysis(("debleed bands", stft, self.hit_stft), lambda: band_responses(stft, self.hit_stft))

    @cached_property
    def close(self) -> Array:
        """(channels,): whether it is a close microphone's, the only kind that is changed."""
        return np.array([track.role == "close" for track in self.scene.project.tracks])[self.layout.tracks]

    @cached_property
    def neighbours(self) -> Array:
        """(channels, channels): whether the column's source can be bleed in the row."""
        return self.layout.foreign @ self.layout.own.T

    @cached_property
    def removable(self) -> Array:
        """(channels, channels): whether the column may be taken from the row."""
        return self.layout.removable @ self.layout.own.T & self.view.targets[:, None]

    def band(self, spectra: Array, stft: Stft, centres: Array) -> Band:
        """All the bins of frames that are centred on these samples of the recording, with marks and instruments."""
        presence = hints.presence(self.scene, self.layout, centres / stft.rate, stft.frequencies)
        if presence is not None:
            presence[:, self.delayed] = 1
        return Band(spectra, presence)

    def filter_band(self, spectra: Array, centres: Array) -> Band:
        """`band` for the filters. Between its hits a drum's microphone is no source, however loud it is."""
        stft = self.filter_stft
        band = self.band(spectra, stft, centres)
        if not self.drums:
            return band
        presence = np.ones(spectra.shape, np.float32)
        if band.presence is not None:
            presence *= band.presence
        responses = self.responses(stft)
        plays = self._marked(stft, centres)[1]
        for channel, drum in self.drums.items():
            if self.delayed[channel]:
                continue
            share = _FILTER_HEADROOM * drum.power(stft, centres) / (responses @ np.abs(spectra[:, channel]) ** 2 + TINY)
            presence[:, channel] *= responses.T @ np.maximum(share, plays[channel]).clip(_LEAST_DRUM_PRESENCE, 1)
        return Band(spectra, presence)

    def band_powers(self, cleaned: Array, subtracted: Array, centres: Array) -> BandPowers:
        """What the activity detector observes in the mask's spectra."""
        responses = self.responses(self.mask_stft)
        powers = np.empty((3, cleaned.shape[1], len(responses), len(centres)), np.float32)
        for channel in range(cleaned.shape[1]):
            left, taken = np.abs(cleaned[:, channel]) ** 2, np.abs(subtracted[:, channel]) ** 2
            powers[:, channel] = [responses @ x for x in (left, taken, left * (left / (left + taken + TINY)))]
        return BandPowers(powers[0], powers[1], powers[2], *self._marked(self.mask_stft, centres))

    def _marked(self, stft: Stft, centres: Array) -> tuple[Array, Array]:
        """`hints.marked`, at the middles of the bands."""
        responses = self.responses(stft)
        return hints.marked(
            self.scene, self.layout, centres / stft.rate, responses @ stft.frequencies / responses.sum(1)
        )
