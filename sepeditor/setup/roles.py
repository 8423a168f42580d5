"""Working out from names and sound which tracks are references, direct inputs or mixes, and which share a source."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations
from typing import cast

import numpy as np

from sepeditor.dsp import track_relations
from sepeditor.dsp.arrays import Array
from sepeditor.project import edits
from sepeditor.project.document import Project, Role
from sepeditor.project.recording import Recording
from sepeditor.project.track_names import TrackName, group_name
from sepeditor.separators.base import Control

_WINDOW_SECONDS, _WINDOWS = 0.5, 160
_MIX_RESIDUAL, _NAMED_MIX_RESIDUAL = 0.02, 0.1
"""The share of a track's power that a sum of other tracks may leave unexplained, if it is their mix. A lossy codec
adds noise to each."""
_TWO_PLAYERS_DB = 18.0
"""If the balance of two tracks swings by more than this, each has a player of its own, whatever they are called."""
_PAIR_LEVEL_DB, _PAIR_MARGIN = 6.5, 0.85
"""The sides of a nameless pair are this close in level, and swing at most this share of what they do with others."""
_LONE_PAIR_DB = 8.0
"""The largest swing of a pair that has no other track to be compared with."""
_FOLLOWS_DB, _CYMBALS_SHARE = 14.0, 0.15
"""Overheads swing less than this against two other tracks, or have this share of treble."""

_VERDICTS: dict[Role, str] = {
    "reference": "Taken for references, which are used but not changed",
    "direct": "Taken for direct inputs, which have no bleed",
    "mix": "Taken for a mix of other tracks, and left out of the fit",
}


def guess_roles(
    project: Project,
    audio: Recording,
    names: Sequence[TrackName],
    control: Control,
    settled: Collection[int],
    grouped: Collection[int],
) -> tuple[Project, list[str]]:
    """The project with roles and groups, and what to tell the user. `audio` is its tracks, aligned and stacked.

    The tracks whose indices are in `settled` keep their roles, and those in `grouped` their sources.
    """
    owners = np.repeat(np.arange(len(names)), [track.channels for track in project.tracks])
    products, powers = _measure(audio, owners, control)
    roles = _guessed_roles(project, names, products, owners, settled)
    pairs = _pairs(
        project, names, powers, [k for k, name in enumerate(names) if name.blank and k not in (*grouped, *roles)]
    )
    # A name that is not known says no more than none. But it may be a person's, so only cymbals count against it.
    unknown = [k for k, name in enumerate(names) if (name.blank or name.unknown) and k not in (*grouped, *roles)]
    stereo = [(index,) for index in unknown if project.tracks[index].channels == 2]
    for members in (*_pairs(project, names, powers, unknown), *stereo) if 2 * len(stereo) < len(names) else ():
        if _are_overheads(members, powers, nameless=all(names[index].blank for index in members)):
            roles = dict.fromkeys(set(members) - set(settled), cast(Role, "reference")) | roles
            pairs += [(members[0], members[-1])]
    every = {index: roles.get(index, track.role) for index, track in enumerate(project.tracks)}
    groups = _groups(project, names, powers, [k for k in every if k not in grouped and every[k] != "mix"], every, pairs)
    notes = []
    for role, verdict in _VERDICTS.items():
        if chosen := [index for index in sorted(roles) if roles[index] == role]:
            notes.append(f"{verdict}: {', '.join(project.tracks[index].name for index in chosen)}.")
        for index in chosen:
            project = edits.change_track(project, index, role=role)
    for group in groups:
        project = _grouped(project, group)
        notes.append(f"Taken for one source: {', '.join(project.tracks[index].name for index in group)}.")
    return project, notes


def _measure(audio: Recording, owners: Array, control: Control) -> tuple[Array, Array]:
    """In windows spread over the audio: `channel_products`, and each track's (tracks, frames, bands) `band_levels`."""
    size = min(round(_WINDOW_SECONDS * audio.rate), audio.length)
    starts = np.linspace(0, audio.length - size, min(_WINDOWS, audio.length // size)).astype(int).tolist()
    members = (owners == np.arange(owners[-1] + 1)[:, None]).astype(np.float32)
    products, powers = [], []
    for step in control.steps(len(starts)):
        samples = audio.read(starts[step], starts[step] + size)
        products.append(track_relations.channel_products(samples, audio.rate))
        powers.append(np.tensordot(members, track_relations.octave_powers(samples, audio.rate), 1))
    return np.array(products), np.concatenate(powers, 1)


def _guessed_roles(
    project: Project, names: Sequence[TrackName], products: Array, owners: Array, settled: Collection[int]
) -> dict[int, Role]:
    roles = {index: name.role for index, name in enumerate(names) if name.role and index not in settled}
    if len(names) < 3:  # Beside one other track, a mix is what that track was played along to.
        roles = {index: "reference" if role == "mix" else role for index, role in roles.items()}
    for index in track_relations.dependent_tracks(products.sum(0), owners, _NAMED_MIX_RESIDUAL):
        others = ~np.isin(owners, [index, *(k for k, role in roles.items() if role == "mix")])
        others &= ~track_relations.copies(products.sum(0), owners == index, _MIX_RESIDUAL)
        residual, parts = track_relations.explained_as_sum(products, owners == index, others)
        limit = _NAMED_MIX_RESIDUAL if "lr" in names[index].subject else _MIX_RESIDUAL
        if index not in settled and residual < limit and len(set(owners[parts])) > 1:
            roles[index] = "mix"
    left = [roles.get(index, track.role) for index, track in enumerate(project.tracks)]
    return roles if "close" in left else {}


def _pairs(project: Project, names: Sequence[TrackName], powers: Array, free: Sequence[int]) -> list[tuple[int, int]]:
    """Mono tracks that are neighbours or whose names begin alike, and which rise and fall together as no others do."""
    pairs = []
    for a, b in combinations([index for index in free if project.tracks[index].channels == 1], 2):
        if b != a + 1 and (names[a].blank or names[a].subject[:1] != names[b].subject[:1]):
            continue
        others = [swing for k in (a, b) for swing in _swings(powers[k], np.delete(powers, [a, b], 0))]
        limit = min(_TWO_PLAYERS_DB, _PAIR_MARGIN * min(others)) if others else _LONE_PAIR_DB
        gap = abs(track_relations.loud_level(powers[a]) - track_relations.loud_level(powers[b]))
        if gap < _PAIR_LEVEL_DB and track_relations.balance_swing(powers[a], powers[b]) < limit:
            pairs.append((a, b))
    return pairs


def _are_overheads(members: Sequence[int], powers: Array, *, nameless: bool) -> bool:
    """Whether a stereo pair among close microphones hears the whole kit or room, and not one instrument."""
    own, others = powers[list(members)].sum(0), np.delete(powers, list(members), 0)
    follows = nameless and sum(swing < _FOLLOWS_DB for swing in _swings(own, others)) >= 2
    return len(others) >= 2 and (follows or track_relations.treble_share(own) > _CYMBALS_SHARE)


def _swings(powers: Array, others: Array) -> list[float]:
    return [track_relations.balance_swing(powers, other) for other in others]


def _groups(
    project: Project,
    names: Sequence[TrackName],
    powers: Array,
    free: Sequence[int],
    roles: dict[int, Role],
    pairs: Collection[tuple[int, int]],
) -> list[list[int]]:
    """The indices of the tracks that record one source, for each source that has several."""
    group = list(range(len(names)))
    for a, b in combinations(free, 2):
        first, second = project.tracks[a], project.tracks[b]
        if names[b].follows(names[a]) or names[a].follows(names[b]):
            together = max(first.offset, second.offset) >= min(first.end, second.end) - _WINDOW_SECONDS
        elif names[a].partners(names[b]):
            sure = roles.get(a) == roles.get(b) == "reference" or not (names[a].is_side or names[b].is_side)
            together = sure or track_relations.balance_swing(powers[a], powers[b]) < _TWO_PLAYERS_DB
        else:
            together = (a, b) in pairs
        if together:
            group = [group[a] if label == group[b] else label for label in group]
    members = ([index for index in free if group[index] == label] for label in dict.fromkeys(group))
    return [indices for indices in members if len(indices) > 1]


def _grouped(project: Project, group: Sequence[int]) -> Project:
    source = project.tracks[group[0]].source
    assert source is not None
    for index in group[1:]:
        project = edits.group_track(project, index, source)
    taken = [s.name for s in project.sources if s.id != source]
    name = edits.unused_name(group_name([project.tracks[index].name for index in group]), taken)
    return replace(project, sources=tuple(replace(s, name=name) if s.id == source else s for s in project.sources))
