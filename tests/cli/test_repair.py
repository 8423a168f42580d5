import json
from pathlib import Path

import av
import numpy as np
import pytest

import sepeditor
from tests.commands import read, write
from tests.faults import clipped, crackle, hiss, hum, speech
from tests.files.videos import make_video, picture_packets
from tests.sounds import RATE, sdr

CLEAN = speech(2)[0]
TICKING = (CLEAN + crackle(2)[0]).astype(np.float32)


def test_what_is_found_is_repaired_and_a_sound_recording_keeps_its_samples(cli):
    write("bad.wav", TICKING), write("good.wav", CLEAN)
    ran = cli("repair bad.wav good.wav --out out --removed")
    assert ran.status == 0 and "clicks a second" in ran.err and "good.wav: no clipping, clicks or hum" in ran.err
    assert sorted(path.name for path in Path("out").iterdir()) == ["bad clicks.wav", "bad.wav", "good.wav"]
    np.testing.assert_array_equal(read("out/good.wav"), CLEAN)
    assert sdr(CLEAN, read("out/bad.wav")) > sdr(CLEAN, TICKING) + 10
    np.testing.assert_allclose(read("out/bad.wav") + read("out/bad clicks.wav"), TICKING, atol=1e-7)
    np.testing.assert_array_equal(sepeditor.repair(TICKING, rate=RATE), read("out/bad.wav"))


def test_a_depth_a_pause_and_marks(cli):
    write("a.wav", np.where(np.arange(2 * RATE) < RATE // 2, CLEAN, TICKING) + hiss(2)[0])
    Path("where.json").write_text(json.dumps({"marks": [{"source": "clicks", "kind": "within", "start": 1, "end": 2}]}))
    assert cli("repair a.wav --fix noise=6 --pause 0-0.45 --marks where.json --out out --removed").status == 0
    assert read("out/a noise.wav")[: RATE // 10].std() == pytest.approx(hiss(2).std() / 2, rel=0.1)
    assert np.flatnonzero(read("out/a clicks.wav"))[0] > 0.9 * RATE


def test_restored_peaks_that_pass_full_scale_get_the_usual_offer(cli):
    write("a.wav", (flat := clipped(CLEAN)) / abs(flat).max())
    assert "--clipping lower" in cli("repair a.wav --depth 24 --out out").err
    assert cli("repair a.wav --depth 24 --clipping lower --out out").status == 0


def test_a_video_comes_back_with_its_sound_repaired(cli):
    make_video("a.mov", (TICKING[None], 0.0))
    assert cli("repair a.mov --video --out out").status == 0
    assert picture_packets("out/a cleaned.mov") == picture_packets("a.mov")
    with av.open("out/a cleaned.mov") as video:
        sound = np.hstack([frame.to_ndarray() for frame in video.decode(audio=0)])[0]
    assert sdr(CLEAN, sound / np.iinfo(sound.dtype).max) > sdr(CLEAN, TICKING) + 10


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("mix.wav --fix wow", "--fix: there is no fault 'wow'"),
        ("mix.wav --fix noise=loud", "'loud' is not a number"),
        ("mix.wav --fix voice:hum", "has no source 'voice'"),
        ("mix.wav --pause 90-91", "--pause: the pause from 90 to 91 s holds none"),
        ("mix.wav --fix hum --marks marks.json", "name a fault"),
        ("mix.wav gone.wav --fix hum", "gone.wav"),
        ("close/low.wav truth/low.wav --fix hum", "would both be written as low.wav"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, line, cause):
    ran = cli(f"repair {line} --out out")
    assert ran.status and cause in ran.err and not Path("out").exists()


def test_a_batch_repairs_a_recording_that_has_no_sources(cli):
    write("a.wav", TICKING)
    assert cli("batch a.wav --fix found --out out").status == 0
    assert sdr(CLEAN, read("out/a/a.wav")) > sdr(CLEAN, TICKING) + 10


def test_a_scripts_project_finds_repairs_and_saves_faults(studio):
    write("a.wav", CLEAN + hum(2, wander=0)[0])
    project = sepeditor.Project("a.wav")
    assert project.faults() == {"hum": "hum at 50 Hz"}
    project.repair()
    stems = project.stems()
    assert list(stems) == ["a", "Hum"] and sdr(CLEAN, stems["a"]) > 30
    project.save("a.sepproj")
    np.testing.assert_array_equal(sepeditor.Project.open("a.sepproj").stems()["a"], stems["a"])
    assert [path.name for path in project.export("out")] == ["a.wav"]
