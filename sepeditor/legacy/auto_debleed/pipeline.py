"""A scene as the method processes it: the audio at even levels, its transforms, and what the hints say on each."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.legacy.auto_debleed import hints
from sepeditor.legacy.auto_debleed.activity import BandPowers
from sepeditor.legacy.auto_debleed.band import Band, band_responses
from sepeditor.legacy.auto_debleed.drums import Drum
from sepeditor.legacy.auto_debleed.survey import Normalised, Survey, loudest_levels
from sepeditor.legacy.common.multitrack import Layout, lay_out
from sepeditor.legacy.scene import Scene

_MASK_SECONDS, _HIT_SECONDS = 0.08, 0.02
_LEAST_DRUM_PRESENCE = 1e-3


@dataclass(frozen=True, eq=False)
class Pipeline:
    """Both the fit and the rendering see the audio through it, so they see the same."""

    scene: Scene
    survey: Survey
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
        """Scaled so that a bin's power is about 1 where its channel is loudest. Late references are delayed."""
        scales = loudest_levels(self.survey.levels, self.survey.envelope) * np.sqrt(4 / self.mask_stft.size / 2)
        return Normalised(self.scene.audio, self.survey.offsets, scales, self.survey.latencies * ~self.close)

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
        return self.layout.removable @ self.layout.own.T

    def band(self, spectra: Array, stft: Stft, centres: Array) -> Band:
        """All the bins of frames that are centred on these samples of the recording, with marks and instruments."""
        return Band(spectra, hints.presence(self.scene, self.layout, centres / stft.rate, stft.frequencies))

    def filter_band(self, spectra: Array, centres: Array) -> Band:
        """`band` for the filters. Between its hits a drum's microphone is no source, however loud it is."""
        stft = self.filter_stft
        band = self.band(spectra, stft, centres)
        if not self.drums:
            return band
        presence = np.ones(spectra.shape, np.float32)
        if band.presence is not None:
            presence *= band.presence
        responses = band_responses(stft, self.hit_stft)
        for channel, drum in self.drums.items():
            share = drum.power(stft, centres) / (responses @ np.abs(spectra[:, channel]) ** 2 + TINY)
            presence[:, channel] *= responses.T @ share.clip(_LEAST_DRUM_PRESENCE, 1)
        return Band(spectra, presence)

    def band_powers(self, cleaned: Array, subtracted: Array, centres: Array) -> BandPowers:
        """What the activity detector observes in the mask's spectra."""
        responses = band_responses(self.mask_stft, self.hit_stft)
        powers = np.empty((3, cleaned.shape[1], len(responses), len(centres)), np.float32)
        for channel in range(cleaned.shape[1]):
            left, taken = np.abs(cleaned[:, channel]) ** 2, np.abs(subtracted[:, channel]) ** 2
            powers[:, channel] = [responses @ x for x in (left, taken, left * (left / (left + taken + TINY)))]
        hz = responses @ self.mask_stft.frequencies / responses.sum(1)
        presence, solo = hints.marked(self.scene, self.layout, centres / self.mask_stft.rate, hz)
        return BandPowers(powers[0], powers[1], powers[2], presence, solo)
