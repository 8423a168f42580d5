"""What a fit learns, and how it is kept as named arrays."""

from dataclasses import dataclass, fields
from typing import Any

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.auto_debleed.activity import RestModel
from sepeditor.legacy.auto_debleed.drums import Drum
from sepeditor.legacy.auto_debleed.survey import Survey
from sepeditor.legacy.scene import Model


@dataclass(frozen=True, eq=False)
class Segment:
    """The model of the time between two moves. An index of (channels, channels) is (into, from).

    A draft has no masks, nor has a segment without paths: their last six arrays are empty.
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
    gain_variances: Array
    """(channels, bands): see `tracking.correct`."""
    postfilter: Array
    """(bands, 2, channels, channels): see `postfilter.learn`."""
    rest_weights: Array
    rest_tolerances: Array
    """Every channel's `RestModel`, which is all zeros if it has none."""
    usual_bleed: Array
    """(channels, bands): the mean power that is subtracted from a drum between its hits."""
    noise: Array
    """(channels, bins): the power of the steady background noise."""

    @property
    def has_masks(self) -> bool:
        return bool(self.postfilter.size)

    def rest_model(self, channel: int) -> RestModel | None:
        known = self.has_masks and self.rest_tolerances[channel].any()
        return RestModel(self.rest_weights[channel], self.rest_tolerances[channel]) if known else None


@dataclass(frozen=True, eq=False)
class DebleedModel:
    survey: Survey
    drums: dict[int, Drum]
    """By channel."""
    segments: list[Segment]
    """One between each two of `survey.boundaries`. A draft may lack the later ones."""

    @classmethod
    def unpack(cls, model: Model) -> "DebleedModel":
        def part(kind: Any, name: str) -> Any:
            return kind(*(model[f"{name}_{field.name}"] for field in fields(kind)))

        survey = part(Survey, "survey")
        drums = {k: part(Drum, f"drum{k}") for k in range(len(survey.levels)) if f"drum{k}_times" in model}
        segments = [part(Segment, f"segment{k}") for k in range(len(survey.boundaries)) if f"segment{k}_paths" in model]
        return cls(survey, drums, segments)
