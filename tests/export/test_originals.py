import io
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile

from sepeditor.engine.opening import new_project
from sepeditor.errors import Cancelled, InputError
from sepeditor.export.originals import move_to_backups, originals, save_over
from sepeditor.files.audio.reading import open_audio
from sepeditor.files.audio.tag_values import Picture, Tags
from sepeditor.files.audio.tags import read_tags
from sepeditor.project import edits
from sepeditor.separators.base import Control
from tests.export.results import mixture, result_for
from tests.export.test_metadata import cover, tagged
from tests.files.examples import REGIONS, bext, chunk, noise, wav_bytes
from tests.files.videos import SWEEP, make_video
from tests.sounds import sdr


def moved(project, **voice):
    """On backups, and by default with the quarter that is the voice alone."""
    if not project.source_per_track:
        project = edits.change_source(project, project.source_ids[0], **(voice or {"soloed": True}))
    return move_to_backups(project, [file.path for file in originals(result_for(project))], {}, Control())


def whole(path):
    audio = open_audio(path)
    return audio.read(0, audio.length)


def test_only_the_samples_of_a_wav_file_change_and_the_project_goes_on_from_a_backup(tmp_path):
    samples, own = noise(2, 30_001), chunk(b"smpl", bytes(36)) + chunk(b"minf", b"odd")
    data = wav_bytes(samples, before=bext(77) + chunk(b"PEAK", bytes(24)), after=REGIONS + own)
    project = moved(mixture(tmp_path / "take.wav", data))
    assert project.tracks[0].path == str(tmp_path / "sepeditor originals" / "1" / "take.wav")
    for _ in range(2):
        assert save_over(result_for(project), Control()) == []
        np.testing.assert_allclose(whole(tmp_path / "take.wav"), samples / 4, atol=2 / 32768)
    saved = (tmp_path / "take.wav").read_bytes()
    assert len(saved) == len(data) and saved.endswith(REGIONS + own) and b"PEAK" not in saved
    assert open_audio(tmp_path / "take.wav").metadata.time_reference == 77
    assert Path(project.tracks[0].path).read_bytes() == data


@pytest.mark.parametrize(
    ("kind", "subtype", "endian"),
    [
        *(("WAV", subtype, "FILE") for subtype in ("PCM_U8", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        *(("AIFF", subtype, "FILE") for subtype in ("PCM_S8", "PCM_24", "FLOAT")),
        *(
            ("WAV", "PCM_16", "BIG"),
            ("AIFF", "PCM_16", "LITTLE"),
            ("RF64", "PCM_24", "FILE"),
            ("FLAC", "PCM_16", "FILE"),
        ),
    ],
)
def test_each_format_stays_what_it_was(tmp_path, kind, subtype, endian):
    soundfile.write(data := io.BytesIO(), SWEEP[0, :9000], 8000, subtype, endian, kind)
    save_over(result_for(moved(mixture(tmp_path / "a", data.getvalue()))), Control())
    info = soundfile.info(tmp_path / "a")
    assert (info.format, info.subtype, info.frames) == (kind, subtype, 9000)
    np.testing.assert_allclose(whole(tmp_path / "a"), SWEEP[:, :9000] / 4, atol=0.01 if "8" in subtype else 1e-4)


@pytest.mark.parametrize("kind", ["flac", "ogg", "mp3"])
def test_compressed_files_keep_their_tags(tmp_path, kind):
    path = tagged(tmp_path / f"a.{kind}", tags := Tags((("artist", "A"), ("artist", "B")), (Picture(cover()),)))
    before, result = whole(path), result_for(moved(mixture(path, path.read_bytes())))
    assert len(originals(result)[0].form.warnings) == (kind != "flac")
    save_over(result, Control())
    assert read_tags(path, 8000) == tags and sdr(before / 4, whole(path)) > 8


def test_cleaned_channels_go_back_into_their_file_and_a_reference_stays(tmp_path):
    (path := tmp_path / "a.wav").write_bytes(wav_bytes(samples := noise(3, 9000)))
    project = edits.change_track(new_project([path], "debleed")[0], 2, role="reference")
    save_over(result_for(moved(project)), Control())
    np.testing.assert_allclose(whole(path)[:2], samples[:2] / 2, atol=2 / 32768)
    np.testing.assert_array_equal(whole(path)[2], samples[2])


def test_clipping_or_cancelling_leaves_the_original(tmp_path):
    def cancel(done):
        if done:
            raise Cancelled

    data = wav_bytes(noise(1, 90_000))
    result = result_for(moved(mixture(tmp_path / "a.wav", data), gain_db=24.0))
    with pytest.raises(InputError, match=r"a\.wav would clip by"):
        save_over(result, Control())
    with pytest.raises(Cancelled):
        save_over(result, Control(cancel))
    assert (tmp_path / "a.wav").read_bytes() == data and sorted(os.listdir(tmp_path)) == [
        "a.wav",
        "sepeditor originals",
    ]


def test_no_version_is_lost(tmp_path):
    first, second, third = (wav_bytes(noise(1, length)) for length in (100, 200, 300))
    result = result_for(moved(mixture(tmp_path / "a.wav", first)))
    (tmp_path / "a.wav").write_bytes(second)
    assert "another program had changed a.wav" in save_over(result, Control())[0]
    moved(mixture(tmp_path / "a.wav", third))
    assert [path.read_bytes() for path in sorted(tmp_path.glob("*/*/a.wav"))] == [first, second, third]


def test_a_format_that_cannot_be_written_and_a_file_with_no_backup_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"a\.mov cannot be written in its own format"):
        moved(mixture(tmp_path / "a.mov", make_video(tmp_path / "a.mov", (SWEEP, 0)).read_bytes()))
    with pytest.raises(InputError, match="the project reads this file"):
        save_over(result_for(mixture(tmp_path / "a.wav", wav_bytes(noise(1, 99)))), Control())


def test_a_result_of_audio_that_has_since_changed_is_not_saved(tmp_path):
    result = result_for(project := mixture(path := tmp_path / "a.wav", wav_bytes(noise(1, 100))))
    path.write_bytes(wav_bytes(noise(1, 200)))
    with pytest.raises(InputError, match="has changed since it was opened"):
        originals(result)
    with pytest.raises(InputError, match="has changed since it was opened"):
        move_to_backups(project, [path], {}, Control())
