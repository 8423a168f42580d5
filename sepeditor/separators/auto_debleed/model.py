"""What a fit learns, and how it is kept as named arrays."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, fields
from itertools import count, pairwise, takewhile
from typing import Any

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.separators.auto_debleed.activity import ActivityModel
from sepeditor.separators.auto_debleed.drums import Drum
from sepeditor.separators.auto_debleed.onsets import Onsets
from sepeditor.separators.auto_debleed.survey import Survey, View
from sepeditor.separators.base import Model


@dataclass(frozen=True, eq=False)
class Segment:
    """The model of the time between two moves, in one view. An index of (channels, channels) is (into, from).

    A draft has no masks, nor has a segment that changes nothing: their arrays from `level_variances` on are empty.
    """

    paths: Array
    """(channels, channels): whether there is a filter."""
    taps: Array
    """(bins, paths, lags)."""
    tap_variances: Array
    """(bands, paths, lags): see `Filters.gains`."""
    energies: Array
    """(channels, channels): of each source's sound in each channel, for the bleed map."""
    alike: Array
    """(channels, channels): see `Paths.alike`."""
    omitted_marks: Array
    """How many marks the excerpt had no room for."""
    changed: Array
    """(channels,): the view's targets that have a path."""
    compressors: Array
    """(channels, 4): see `dynamics`."""
    level_variances: Array
    gain_variances: Array
    """(channels,) and (channels, bands): see `tracking`."""
    postfilter: Array
    """(bands, 2, channels, channels): see `postfilter.leakage`."""
    residual_weights: Array
    source_spectra: Array
    rest_shares: Array
    """Every channel's `ActivityModel`. One that has none has a spectrum of zeros."""
    drum_subtraction: Array
    """(channels, 2, bands): see `drum_gate.measure_subtraction`."""
    noise: Array
    """(channels, bins): the power of the steady background noise."""

    @property
    def has_masks(self) -> bool:
        return bool(self.postfilter.size)

    @property
    def modelled(self) -> Array:
        """(channels,): whether it has an `ActivityModel`. None has in a draft, or in a model of version 1."""
        return self.source_spectra.sum(1) > 0 if self.has_masks else np.zeros_like(self.changed)

    def activity_model(self, channel: int) -> ActivityModel:
        parts = self.residual_weights, self.source_spectra, self.rest_shares
        return ActivityModel(*(part[channel] for part in parts))


@dataclass(frozen=True, eq=False)
class DebleedModel:
    survey: Survey
    views: list[View]
    searched: Array
    """(channels,): where `onsets` were looked for."""
    onsets: Onsets
    drums: dict[int, Drum]
    """By channel."""
    segments: list[Segment]
    """One for each of `spans`. A draft may lack the later ones."""
    window: Array
    settings: Array
    """The parameters that the fit used."""

    @property
    def spans(self) -> list[tuple[View, tuple[int, int]]]:
        """Each view, with the samples between each two of its boundaries."""
        return [(view, span) for view in self.views for span in pairwise(view.boundaries.tolist())]

    def pack(self) -> Model:
        parts: dict[str, Any] = {"survey": self.survey, "onsets": self.onsets}
        parts |= {f"drum{channel}": drum for channel, drum in self.drums.items()}
        parts |= {f"view{index}": view for index, view in enumerate(self.views)}
        parts |= {f"segment{index}": segment for index, segment in enumerate(self.segments)}
        arrays = {
            f"{name}_{field.name}": getattr(part, field.name) for name, part in parts.items() for field in fields(part)
        }
        arrays |= {"searched": self.searched, "window": self.window, "settings": self.settings}
        # It tells this model from others in the keys of caches.
        checksum = hashlib.blake2b(b"".join(np.asarray(array).tobytes() for array in arrays.values()), digest_size=7)
        return arrays | {"checksum": np.array(int.from_bytes(checksum.digest()))}

    @classmethod
    def unpack(cls, model: Model) -> "DebleedModel":
        def part(kind: Any, name: str) -> Any:
            return kind(*(model[f"{name}_{field.name}"] for field in fields(kind)))

        def has(kind: Any) -> Callable[[str], bool]:
            return lambda name: f"{name}_{fields(kind)[0].name}" in model

        survey = part(Survey, "survey")
        drums = {k: part(Drum, f"drum{k}") for k in range(len(survey.levels)) if f"drum{k}_times" in model}
        views, segments = (
            [part(kind, name) for name in takewhile(has(kind), (f"{prefix}{k}" for k in count()))]
            for kind, prefix in ((View, "view"), (Segment, "segment"))
        )
        found = model["searched"], part(Onsets, "onsets"), drums
        return cls(survey, views, *found, segments, model["window"], model["settings"])
