"""Any marks, and any project."""

import math

from hypothesis import strategies as st

from sepeditor.dsp.scales import SCALES
from sepeditor.project.document import Pin, Project, Source, Track
from sepeditor.project.marks import Box, Mark, Outline, Stroke

_share, _place, _scales = st.floats(0, 1), st.floats(-10, 1e5), st.sampled_from(SCALES)
_points = st.lists(st.tuples(_place, _place), min_size=1, max_size=4).map(tuple)
_edges = st.lists(_place, min_size=2, max_size=2).map(sorted) | st.just([0.0, math.inf])
_strokes = st.builds(Stroke, _points, st.floats(1e-6, 9), st.floats(0, 900), _scales, _share, st.integers(1, 64))
_shapes = (
    st.builds(lambda time, band: Box(*time, *band), _edges, _edges.map(lambda band: sorted(map(abs, band))))
    | _strokes
    | st.builds(Outline, st.lists(_points, min_size=1, max_size=2).map(tuple), _scales)
)
_LETTERS = 'aA1 .,/\\"{é\u0301ß声🎻\u2028\ufeff'
_names = st.text(_LETTERS, min_size=1, max_size=8).map(str.strip).filter(bool)


def _tuples(items, most=3, **options):
    return st.lists(items, max_size=most, **options).map(tuple)


@st.composite
def projects(draw):
    names = draw(_tuples(_names, min_size=1, unique=True))
    paths = _names.map(lambda name: f"/audio/{name.replace('/', '')}.wav")
    sources = tuple(
        draw(
            st.builds(
                Source,
                *map(st.just, (3 * index + 1, name)),
                st.just("#102030"),
                st.none() | _names,
                _tuples(paths),
                st.floats(-90, 24),
                st.booleans(),
                st.booleans(),
            )
        )
        for index, name in enumerate(names)
    )
    ids = st.sampled_from([source.id for source in sources])
    job = draw(st.sampled_from(["separate", "debleed"]))
    shape = st.integers(8000, 384_000), st.just(1), st.integers(1, 10**8), st.none() | st.integers(0, 7)
    roles = st.sampled_from(["close", "reference", "direct"])
    track = st.builds(
        Track, paths, _names, *shape, st.text("0af"), ids if job == "debleed" else st.none(), roles, _share
    )
    tracks = draw(_tuples(track, 3 if job == "debleed" else 1, min_size=1))
    index = st.integers(0, len(tracks) - 1)
    kinds = st.sampled_from(["silent", "solo"])
    marks = st.builds(Mark, ids, kinds, _shapes, _share, st.none() | index, _tuples(_strokes, 2), st.booleans())
    values = (
        st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(_LETTERS + "\0\n")
    )
    settings = draw(st.dictionaries(st.tuples(_names, _names), values, max_size=3))
    return Project(
        job,
        tracks,
        sources,
        draw(_tuples(marks)),
        draw(_names),
        tuple((*key, settings[key]) for key in sorted(settings)),
        draw(_tuples(st.builds(Pin, ids, _tuples(_share, min_size=1), st.floats(1, 1e5)))),
        draw(st.frozensets(st.tuples(index, ids))),
    )
