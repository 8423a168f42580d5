"""The largest input that is accepted. Each limit is far above real use, and is checked before memory is spent."""

from sepeditor.errors import InputError

SECONDS = 24 * 3600
CHANNELS = 64
"""Over all of a project's tracks."""
LOWEST_RATE = 1_000
HIGHEST_RATE = 768_000
DRIFT_PPM = 1000
GAPS, GAP_SECONDS = 1000, 60
OFFSET_SECONDS = 24 * 3600
SNAPSHOTS = 100
"""In a project file of version 2."""
LOCKS = 1000
NAMED_VERSIONS = 32
SOUND_TRACKS = 64
SOURCES = 64
MARKS = 20_000
POINTS = 20_000
"""In one stroke or outline."""
HARMONICS = 64
NAME_LENGTH = 200


def check_count(count: int, limit: int, what: str) -> None:
    """Refuse more than `limit` of `what`, which is a plural noun."""
    if count > limit:
        raise InputError(f"{count:,} {what} is more than the limit of {limit:,}")
