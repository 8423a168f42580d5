"""The two jobs, and how their projects differ."""

from dataclasses import dataclass
from typing import Literal

from sepeditor.errors import InputError
from sepeditor.project import limits

Job = Literal["separate", "debleed"]


@dataclass(frozen=True)
class JobRules:
    title: str
    source_per_track: bool
    """Whether sources come with tracks, and each track is an output. If not, the user names sources, each a stem."""
    fewest_tracks: int
    most_tracks: int


RULES: dict[Job, JobRules] = {
    "separate": JobRules("separating", source_per_track=False, fewest_tracks=1, most_tracks=1),
    "debleed": JobRules("de-bleeding", source_per_track=True, fewest_tracks=2, most_tracks=limits.CHANNELS),
}


def require(job: Job, needed: Job, features: str) -> None:
    """Refuse some features, named in the plural, in any job but the one that they belong to."""
    if job != needed:
        raise InputError(f"{features} are for {RULES[needed].title}")
