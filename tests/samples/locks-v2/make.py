"""Made these samples, with the last release that saved version 2 of the format. A later one cannot make them again.

Each project has locked stems, locked time, and marks that were added afterwards. `expected.npz` holds every 23rd sample
of the stems that that release gave.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import fftconvolve

import sepeditor

RATE, SECONDS, STEP = 8000, 4, 23
SMALL = {
    "auto": {"members": 4, "components": 4},
    "gem-ntf": {"components": 6, "notes": False, "bands": 100},
    "robust-nmf": {"components": 4, "bands": 100},
    "semantic-nmf": {"components": 8, "bands": 100},
}
rng, expected = np.random.default_rng(0), {}


def voice(pitch, start, end, glide=0.0):
    out, at = np.zeros(SECONDS * RATE), int(start * RATE)
    while at + 0.3 * RATE <= end * RATE:
        count = int(RATE * rng.uniform(0.2, 0.3))
        hz = pitch * 2 ** (rng.integers(5) / 12) * np.linspace(*rng.uniform(1 - glide, 1 + glide, 2), count)
        tone = sum(np.sin(2 * np.pi * k * hz.cumsum() / RATE) / k for k in range(1, 7))
        out[at : at + count] = 0.1 * (tone + rng.normal(0, 0.02, count)) * np.hanning(count)
        at += count + 200
    return out


def write(name, samples):
    soundfile.write(f"{name}.flac", samples, RATE)
    return f"{name}.flac"


def mark(source, kind, start, end, **more):
    return {"source": source, "kind": kind, "start": start, "end": end, **more}


def keep(project, name):
    expected[name] = np.array([stem[::STEP] for stem in project.stems().values()])
    project.save(f"{name}.sepproj")


def separating(method):
    project = sepeditor.Project("mix.flac")
    project.set_method(method, **SMALL[method])
    project.set_guide("middle", "guide.flac")
    project.add_marks([mark("low", "solo", 0, 0.7), mark("high", "solo", 3.3, 4), mark("middle", "silent", 3, 4)])
    project.add_marks([mark("low", "silent", 1.2, 1.6, low=900, high=3000, strength=1)])
    project.lock("middle")
    project.split_source("low", ["low 1", "low 2"])
    project.add_marks([mark("low 1", "silent", 0, 1), mark("low 2", "silent", 2, 3)])
    project.lock(start=1, end=2)
    project.add_marks([mark("low 1", "silent", 0.5, 2.5, low=0, high=400)])
    keep(project, f"separate-{method}")


def locked_pair(name, file, marks, prepare, **parameters):
    project = sepeditor.Project(file)
    project.set_method("auto", **SMALL["auto"] | parameters)
    project.add_marks(marks)
    prepare(project)
    project.lock("low")
    keep(project, name)


def main():
    low, middle, high = voice(110, 0, 3.2), voice(220, 0.8, 3), voice(370, 0.8, 4)
    write("mix", np.array([low, middle, high]).T @ np.array([[0.9, 0.3], [0.6, 0.6], [0.3, 0.9]]))
    write("guide", np.roll(0.6 * middle + 0.05 * high, 7))
    for method in SMALL:
        separating(method)

    solos = [mark("low", "solo", 0, 0.7), mark("high", "solo", 3.3, 4)]
    locked_pair("auto-pitches", write("duet", low + high + 0.05), solos, lambda project: None, pitch_tracking="on")
    locked_pair(
        "auto-positions", "mix.flac", solos, lambda p: (p.set_position("low", -0.6), p.set_position("high", 0.6))
    )
    talk = write("talk", voice(120, 0, 2.4, 0.25) + voice(230, 1.6, 4, 0.25))
    turns = [mark("low", "solo", 0, 1.55), mark("high", "solo", 2.45, 4)]
    locked_pair("auto-speech", talk, turns, lambda project: project.set_instrument("low", "speech"))

    project = sepeditor.Project("mix.flac")
    project.set_method("robust-nmf", **SMALL["robust-nmf"])
    project.add_marks([*solos, mark("middle", "silent", 3, 4)])
    project.merge_sources(["middle", "high"], "both")
    project.add_marks([mark("squeak", "within", 1, 1.4, low=300, high=900, **{"from": "both"})])
    project.add_marks([mark("squeak", "within", 1.2, 2.4, low=200, high=600)])
    project.lock(start=2, end=3)
    keep(project, "merged-and-removed")

    def bleed(sound):
        return 0.2 * fftconvolve(sound, np.r_[np.zeros(20), 1, rng.normal(0, 0.03, 200)])[: len(sound)]

    first, second = voice(120, 0, 2.6, 0.1), voice(260, 1.6, 4, 0.1)
    tracks = [write("first", first + bleed(second)), write("second", second + bleed(first))]
    for method in "auto", "instrument-nmf", "tcnmf":
        project = sepeditor.Project(tracks, guess=False)
        project.set_method(method, **({"caution": 2} if method == "auto" else {}))
        project.set_instrument("first", "bassoon")
        project.add_marks([mark("first", "silent", 3, 4), mark("second", "silent", 0, 0.5, strength=1)])
        project.lock("first")
        project.lock(start=1, end=2)
        project.set_track("first", amount=0.8)
        project.add_marks([mark("second", "silent", 0.5, 2.5, low=0, high=500, strength=1)])
        keep(project, f"debleed-{method}")
    np.savez_compressed("expected.npz", **expected)


if __name__ == "__main__":
    os.chdir(Path(__file__).parent)
    warnings.simplefilter("ignore")
    main()
