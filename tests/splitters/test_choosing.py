import os

import numpy as np
import pytest

import sepeditor
from tests.commands import read, write
from tests.sounds import melody, sdr


def song(shift=0):
    notes = {"bass": [40, 43, 38], "other": [59, 55, 57, 62], "lead": [71, 69, 74, 67, 72], "backing": [88, 91]}
    return {
        name: melody([note + shift for note in line], 3)[0] / (1 + k) for k, (name, line) in enumerate(notes.items())
    }


PARTS = song()
MIX = sum(PARTS.values())
NOISE = np.random.default_rng(0).normal(0, 1, len(MIX))
STEMS = PARTS | {
    "vocals": PARTS["lead"] + PARTS["backing"],
    "no_vocals": PARTS["bass"] + PARTS["other"],
    "song": MIX,
    "encoded": MIX + 0.03 * MIX.std() * NOISE,
    "vocals2": PARTS["lead"] + PARTS["backing"],
    "piano": 0.003 * PARTS["other"],
}


def separated(cli, words):
    status, _, err = cli(f"separate {words} --out out --quiet")
    assert status == 0, err
    return {name[:-4]: read(f"out/{name}") for name in os.listdir("out")}, err


@pytest.mark.parametrize("recording", ["mix.wav", ""])
@pytest.mark.parametrize(
    ("kept", "left_out"),
    [
        ("bass other vocals piano", ""),
        ("bass other vocals", "no_vocals"),
        ("no_vocals lead backing", "vocals"),
        ("bass other lead backing", "song vocals no_vocals"),
        ("vocals no_vocals", "encoded"),
        ("vocals no_vocals", "vocals2"),
    ],
)
def test_each_sound_is_counted_once(cli, kept, left_out, recording):
    write("mix.wav", MIX)
    for name in f"{kept} {left_out}".split():
        write(f"stems/{name}.wav", STEMS[name])
    stems, err = separated(cli, f"{recording} --stems stems")
    assert stems.keys() == set(kept.split()) and all(sdr(STEMS[n], stems[n]) > 20 for n in stems if n != "piano")
    assert all(f"{name}.wav" in err for name in left_out.split()) and ("left out" in err) == bool(left_out)


@pytest.mark.parametrize(
    ("given", "sources"), [("vocals no_vocals lead", "vocals no_vocals"), ("vocals song", "vocals rest")]
)
def test_a_part_gives_way_to_its_whole_and_the_recording_to_a_lone_stem(cli, given, sources):
    write("mix.wav", MIX)
    for name in given.split():
        write(f"stems/{name}.wav", STEMS[name])
    assert separated(cli, "mix.wav --stems stems")[0].keys() == set(sources.split())


def test_speech_with_little_noise_is_not_taken_for_the_recording(cli):
    noise = 0.1 * MIX.std() * NOISE
    for name, samples in {"mix": MIX + noise, "stems/speech": MIX, "stems/noise": noise, "stems/noise2": noise}.items():
        write(f"{name}.wav", samples)
    assert separated(cli, "mix.wav --stems stems")[0].keys() == {"speech", "noise"}


@pytest.mark.parametrize("pattern", ["all/htdemucs/{}/{}.wav", "all/{}_({})_model.wav", "all/{} - {}.wav"])
def test_a_folder_of_several_songs_gives_this_ones(cli, pattern):
    write("mix.wav", MIX)
    other = {name: samples[::-1] for name, samples in song(1).items()}
    for title, stems in {"one": other | {"piano": 0.003 * other["other"]}, "two": PARTS}.items():
        for name, samples in stems.items():
            write(pattern.format(title, name), samples)
    stems, err = separated(cli, "mix.wav --stems all")
    assert stems.keys() == PARTS.keys() and sdr(PARTS["lead"], stems["lead"]) > 20
    assert "and 1 more were left out, as not of this recording" in err
    write("mix.wav", NOISE / 10)
    assert "does not match the recording" in cli("separate mix.wav --stems all --out none").err


def test_guides_that_are_named_are_all_used_with_a_warning():
    guides = {name: STEMS[name] for name in ("vocals", "no_vocals", "bass", "other")}
    with pytest.warns(UserWarning, match="the guide of 'no_vocals' holds sound that other guides hold too"):
        assert sepeditor.separate(MIX, rate=16_000, guides=guides).keys() == guides.keys()
