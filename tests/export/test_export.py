import os
import pickle
import shutil
import sys
from dataclasses import replace

import av
import numpy as np
import pytest
import soundfile
from wavinfo import WavInfoReader

from sepeditor.engine.fitting import on_cores
from sepeditor.engine.opening import new_project
from sepeditor.errors import Cancelled, InputError
from sepeditor.export.writing import FORMATS, ClippingError, ExportOptions, plan_export, run_export
from sepeditor.project import edits
from sepeditor.separators.base import Control
from tests.export.results import mixture, result_for
from tests.files.examples import IXML, TIME_REFERENCE, bext, chunk, noise, wav_bytes
from tests.files.failures import contents, disk_full_after, finished_contents, killed_afterwards

MIX = noise(2, 100_001)
"""A little over three blocks."""


@pytest.fixture
def project(tmp_path):
    return mixture(tmp_path / "mix.wav", wav_bytes(MIX, before=bext(), after=chunk(b"iXML", IXML)))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "new" / "stems"


@pytest.fixture
def earlier(out):
    """A folder that holds an earlier export."""
    out.mkdir(parents=True)
    for kind in FORMATS:
        (out / f"voice.{kind}").write_bytes(b"earlier")
    return contents(out)


def export(project, folder, control=None, **options):
    paths = run_export(plan_export(project, folder, ExportOptions(**options)), result_for(project), control)
    return {path.stem: soundfile.read(path, always_2d=True)[0].T for path in paths}


def test_stems_written_in_blocks_equal_the_whole_and_null_against_the_input(project, out):
    stems = export(project, out)
    assert list(stems) == ["voice", "AC_DC"]
    np.testing.assert_array_equal(list(stems.values()), result_for(project).stems(0, 100_001))
    np.testing.assert_array_equal(sum(stems.values()), MIX)
    assert soundfile.info(out / "voice.wav").subtype == "FLOAT"


def test_the_blend_everything_else_and_the_removed_part(project, out):
    project = edits.change_source(project, 2, muted=True)
    files = export(project, out, sources=(), blend=True, without=(1,), removed=True, span=(4, 4.5), gain_db=20)
    for name, share in {"removed": 0.75, "blend": 0.25, "without voice": 0.75}.items():
        np.testing.assert_allclose(files.pop(name), 10 * share * MIX[:, 32_000:36_000], atol=1e-6)
    assert not files


def test_debled_tracks_leave_at_their_own_rate_and_length(tmp_path, out):
    tones = {rate: np.sin(np.arange(length) / 9)[None] / 4 for rate, length in ((8000, 70_001), (11025, 20_003))}
    for rate, tone in tones.items():
        (tmp_path / f"{rate}.wav").write_bytes(wav_bytes(tone, rate))
    project = new_project([tmp_path / f"{rate}.wav" for rate in tones])[0]
    files = export(project, out, removed=True, blend=True)
    for rate, tone in tones.items():
        assert soundfile.info(out / f"{rate}.wav").samplerate == rate
        np.testing.assert_allclose(files[f"{rate}"] + files[f"{rate} removed"], tone, atol=4e-5)
        np.testing.assert_allclose(files[f"{rate}"][:, 200:-200], tone[:, 200:-200] / 2, atol=1e-3)
    assert files["blend"].shape == (1, result_for(project).audio.length)
    plan = plan_export(project, out, ExportOptions(span=(5, 99)))
    assert [path.name for path in plan.paths] == ["8000.wav"] and "11025.wav is left out" in plan.warnings[0]


@pytest.mark.parametrize(("span", "shift"), [(None, 0), ((1.5, 2), 12_000)])
def test_independent_readers_find_the_time_reference_and_ixml(project, out, span, shift):
    export(project, out, span=span, depth="24")
    info = WavInfoReader(str(out / "voice.wav"))
    assert (info.bext.time_reference, info.bext.description) == (TIME_REFERENCE + shift, "Take 3")
    assert (info.ixml.project, [track.name for track in info.ixml.track_list]) == ("Harbour", ["Boom", "Lav"])
    speed = {element.tag: int(element.text) for element in info.ixml.parsed.find("SPEED")}
    stamp = [speed[f"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_{half}"] for half in ("HI", "LO")]
    assert (stamp, speed["AUDIO_BIT_DEPTH"]) == (list(divmod(TIME_REFERENCE + shift, 2**32)), 24)
    assert info.bext.loudness_value == pytest.approx(0x7FFF / 100)
    with av.open(str(out / "voice.wav")) as container:
        assert container.metadata["time_reference"] == str(TIME_REFERENCE + shift)


def test_the_layout_is_kept_and_a_range_of_a_plain_file_gets_a_time_reference(tmp_path, out):
    project = mixture(tmp_path / "six.wav", wav_bytes(noise(6, 8000), mask=0x60F))
    export(project, out, span=(0.5, 1))
    with av.open(str(out / "voice.wav")) as container:
        assert (container.streams.audio[0].codec_context.layout.name, container.metadata["time_reference"]) == (
            "5.1(side)",
            "4000",
        )
    assert "channel layout" in plan_export(project, out, ExportOptions(format="aiff")).warnings[0]


def test_each_channel_of_a_polywav_keeps_its_own_name(project, out):
    export(new_project([project.tracks[0].path], "debleed")[0], out)
    info = WavInfoReader(str(out / "mix 2.wav"))
    assert [(track.name, track.interleave_index) for track in info.ixml.track_list] == [("Lav", "1")]
    assert (info.fmt.channel_count, info.bext.time_reference) == (1, TIME_REFERENCE)


def test_the_bytes_do_not_depend_on_the_threads(project, out, tmp_path):
    export(project, out, depth="16")
    with on_cores(threads=3) as control:
        export(project, tmp_path / "again", control, depth="16")
    assert contents(out) == contents(tmp_path / "again")


def test_clipping_says_by_how_much_and_both_remedies_work(project, out, earlier):
    with pytest.raises(ClippingError, match=r"AC_DC\.flac would clip by 5\.25 dB") as caught:
        export(project, out, format="flac", gain_db=20)
    assert contents(out) == earlier
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.over_db == pytest.approx(20 * np.log10(7.5 * abs(MIX).max()), abs=1e-3)
    assert 0.98 < abs(export(project, out, format="flac", gain_db=error.gain_db)["AC_DC"]).max() < 1
    assert abs(export(project, out, gain_db=20)["AC_DC"]).max() > 1.8


def test_planning_names_what_exists_and_leaves_nothing(project, out, tmp_path):
    assert plan_export(project, out).existing == ()
    assert os.listdir(tmp_path) == ["mix.wav"]
    (tmp_path / "voice.wav").touch()
    assert plan_export(project, tmp_path).existing == (tmp_path / "voice.wav",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "m4a"}, "no format 'm4a'"),
        ({"format": "flac", "depth": "float"}, "no depth 'float'"),
        ({"format": "mp3", "depth": "16"}, "it is lossy"),
        ({"span": (60, 70)}, "holds none of the audio"),
        ({"span": (2, 1)}, "holds none of the audio"),
        ({"span": (np.nan, 1)}, "holds none of the audio"),
        ({"gain_db": np.nan}, "a gain of nan"),
        ({"sources": ()}, "nothing was chosen"),
        ({"without": (9,)}, "no source 9"),
    ],
)
def test_impossible_requests(project, out, options, message):
    with pytest.raises(InputError, match=message):
        plan_export(project, out, ExportOptions(**options))


def test_places_that_cannot_be_written(project, out, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"mix\.wav is not a folder"):
        plan_export(project, tmp_path / "mix.wav" / "stems")
    (tmp_path / "voice.wav").mkdir()
    with pytest.raises(InputError, match=r"a folder is already named voice\.wav"):
        plan_export(project, tmp_path)
    usage = shutil.disk_usage(tmp_path)._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(InputError, match=r"needs 1\.6 MB, and 1\.0 MB is free"):
        plan_export(project, out)


@pytest.mark.skipif(sys.platform == "win32", reason="needs links")
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_never_overwritten_even_by_a_link_made_after_planning(project, out, tmp_path, link):
    with pytest.raises(InputError, match=r"would overwrite the input mix\.wav"):
        plan_export(edits.change_source(project, 1, name="mix"), tmp_path / "new" / "..")
    plan = plan_export(project, out)
    out.mkdir(parents=True)
    link(tmp_path / "mix.wav", out / "voice.wav")
    with pytest.raises(InputError, match="would overwrite the input"):
        run_export(plan, result_for(project))


@pytest.mark.parametrize("kind", ["examples", "guide"])
def test_an_example_or_a_guide_is_an_input_too(project, out, earlier, kind):
    path = str(out / "voice.wav")
    project = replace(project, sources=(replace(project.sources[0], **{kind: path if kind == "guide" else (path,)}),))
    with pytest.raises(InputError, match="would overwrite the input"):
        plan_export(project, out)


@pytest.mark.parametrize("when", [0.4, 1.0])
def test_cancelling_leaves_not_even_the_folder(project, out, tmp_path, when):
    def report(done):
        if done >= when:
            raise Cancelled

    with pytest.raises(Cancelled):
        export(project, out, Control(report), format="flac")
    assert os.listdir(tmp_path) == ["mix.wav"]


@pytest.mark.parametrize("kind", FORMATS)
def test_a_full_disk_keeps_what_was_there(project, out, earlier, capfd, kind):
    with pytest.raises(InputError, match="cannot be written: file too large"), disk_full_after(12_000):
        export(project, out, format=kind, span=(0, 4))
    assert contents(out) == earlier
    assert capfd.readouterr().err == ""


def test_a_kill_in_mid_export_keeps_what_was_there(project, out, earlier):
    script = """
import sys, time
from sepeditor.export import writing as export
from sepeditor.engine import opening
from sepeditor.engine import result
from sepeditor.engine import tracks
from sepeditor.project import edits
from sepeditor.separators.base import Control
project = edits.add_source(edits.add_source(opening.new_project([sys.argv[1]])[0], "voice"), "piano")
control = Control(lambda done: done > 0.4 and (print("half"), time.sleep(60)))
plan = export.plan_export(project, sys.argv[2])
export.run_export(plan, result.Result(project, tracks.open_tracks(project)), control)
"""
    with killed_afterwards(script, project.tracks[0].path, out) as output:
        assert output.readline() == "half\n"
    assert finished_contents(out) == earlier
