"""What a user can ask an export for, and which sounds that comes to. Only here do the two jobs differ."""

from dataclasses import dataclass, field, replace
from typing import Literal

from sepeditor.engine.sounds import source_gains
from sepeditor.errors import InputError
from sepeditor.project.document import Project, Source

Content = Literal["stem", "cleaned", "removed", "blend", "rest"]
"""`blend` is a sum of the sources, and `rest` the mixture less that sum."""
UNCHANGED_VIDEO = "the video gets every source, and so sounds as it did; leave one out, or turn it down"


@dataclass(frozen=True)
class ExportOptions:
    """By default: every stem or cleaned track, whole, as 32-bit float WAV."""

    sources: tuple[int, ...] | None = None
    """The ids of the sources whose stems, or cleaned tracks, are written. None is all of them, but repairs only
    with `removed`."""
    tracks: tuple[int, ...] | None = None
    """When de-bleeding, the tracks by index, in place of `sources`."""
    blend: bool = False
    """Also write the sources as their faders stand."""
    without: tuple[int, ...] = ()
    """For each of these sources, also write everything else."""
    removed: bool = False
    """Also write what was taken out: of each chosen track, or when separating, of the mixture by the faders."""
    format: str = "wav"
    depth: str | None = None
    """One of the format's in `FORMATS`. None is its default."""
    span: tuple[float, float] | None = None
    """In seconds."""
    gain_db: float = 0.0
    """For every file alike."""
    aligned: bool = False
    """Write de-bled tracks on the project's timeline and at its rate, instead of each on its recorder's clock."""
    video: bool = False
    """Also write a copy of each video among the inputs, with the cleaned sound in place of its own."""
    rate: int | None = None
    """In Hz, for every file. None leaves each at its own."""
    loudness: float | None = None
    """A target in LUFS, in place of `gain_db`. It is reached with one gain for all files."""
    true_peak: float | None = None
    """In dBTP. The gain is lowered until no file passes it. With a `loudness`, None is -1."""


@dataclass(frozen=True)
class Sound:
    """What one file is to hold."""

    name: str
    content: Content
    track: int
    """The index of the track that it comes from, or whose metadata it takes."""
    channels: int
    own_clock: bool = True
    """Whether it has that track's samples, one for one. If not, it is on the project's timeline."""
    of_all_tracks: bool = False
    source: int | None = None
    """The id of a stem's source."""
    gains: dict[int, float] | None = field(default=None, hash=False)
    """The amplitude of each source in a blend, by id. None is as the faders stand."""


@dataclass(frozen=True)
class Contents:
    """The sounds of an export."""

    files: tuple[Sound, ...]
    in_video: tuple[Sound, ...]
    """What takes the place of each track in a copy of its video."""
    warnings: tuple[str, ...]


def export_contents(project: Project, options: ExportOptions) -> Contents:
    """Raises `InputError` if the options choose nothing, or something that is not there."""
    if not project.tracks or not project.sources:
        raise InputError("there are no sources: name the sounds to separate")
    usual = tuple(source for source in project.sources if options.removed or not source.repair)
    chosen = usual if options.sources is None else tuple(map(project.source, dict.fromkeys(options.sources)))
    contents = {"separate": _separated, "debleed": _debled}[project.job](project, options, chosen)
    if not contents.files and not options.video:
        raise InputError("nothing was chosen to export")
    return contents


def blend_of(project: Project) -> Sound:
    """The sources as their faders stand. De-bled tracks are summed to mono or stereo."""
    tracks = project.tracks
    if not project.source_per_track:
        return Sound("blend", "blend", 0, tracks[0].channels)
    fastest = [track.rate for track in tracks].index(project.rate)
    channels = min(2, max(track.channels for track in tracks))
    return Sound("blend", "blend", fastest, channels, own_clock=False, of_all_tracks=True)


def _separated(project: Project, options: ExportOptions, chosen: tuple[Source, ...]) -> Contents:
    blend = blend_of(project)
    files = [replace(blend, name=source.name, content="stem", source=source.id) for source in chosen]
    files += [replace(blend, name="removed", content="rest")] * options.removed
    heard = chosen if options.sources else project.without_removals().sources
    kept = {source.id for source in heard} - set(options.without)
    gains = {source: gain * (source in kept) for source, gain in source_gains(project).items()}
    unchanged = options.video and set(gains.values()) == {1}
    return Contents(
        (*files, *_blends(project, options, blend)), (replace(blend, gains=gains),), (UNCHANGED_VIDEO,) * unchanged
    )


def _debled(project: Project, options: ExportOptions, chosen: tuple[Source, ...]) -> Contents:
    tracks = project.tracks
    cleaned = [Sound(_track_name(project, i), "cleaned", i, track.channels) for i, track in enumerate(tracks)]
    indices = [index for index, track in enumerate(tracks) if track.source in [source.id for source in chosen]]
    indices = indices if options.tracks is None else list(dict.fromkeys(options.tracks))
    for index in indices:
        if not 0 <= index < len(tracks):
            raise InputError(f"there is no track {index + 1}")
    files = [cleaned[index] for index in indices]
    if options.removed:
        changed = [sound for sound in files or cleaned if tracks[sound.track].role == "close"]
        files += [replace(sound, name=f"{sound.name} removed", content="removed") for sound in changed]
    files = [replace(sound, own_clock=not options.aligned) for sound in files]
    blend = blend_of(project)
    ticked = {tracks[index].source for index in indices}
    for part in chosen if options.tracks is None else [s for s in project.sources if s.part_of in ticked]:
        if own := [k for k, track in enumerate(tracks) if part.part_of is not None and track.source == part.part_of]:
            channels, own_clock = len(project.stem_channels(part.id)), len(own) == 1 and not options.aligned
            files.append(Sound(part.name, "stem", own[0], channels, own_clock, len(own) > 1, part.id))
    # Removed sounds have no track. If they are asked for by name, they are summed over the tracks like a blend.
    for source in chosen:
        if source.removal and (options.sources or (source.repair and options.tracks is None)):
            files.append(replace(blend, name=source.name, gains={s.id: s is source for s in project.sources}))
    return Contents((*files, *_blends(project, options, blend)), tuple(cleaned), ())


def _blends(project: Project, options: ExportOptions, blend: Sound) -> list[Sound]:
    """The blend, and the sums without one source, which take no notice of the faders but keep removed sounds out."""
    level = tuple(replace(source, gain_db=0.0, muted=source.removal, soloed=False) for source in project.sources)
    gains = source_gains(replace(project, sources=level))
    left_out = map(project.source, dict.fromkeys(options.without))
    silenced = {source.name: dict.fromkeys((source.id, *project.parts(source.id)), 0) for source in left_out}
    sums = [replace(blend, name=f"without {name}", gains=gains | zeros) for name, zeros in silenced.items()]
    return [blend] * options.blend + sums


def _track_name(project: Project, index: int) -> str:
    """Its source's name, unless that has several tracks."""
    track = project.tracks[index]
    if track.source is None or sum(other.source == track.source for other in project.tracks) > 1:
        return track.name
    return project.source(track.source).name
