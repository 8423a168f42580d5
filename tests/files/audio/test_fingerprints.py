import os
import shutil

import pytest

from sepeditor.files.audio import fingerprints
from sepeditor.files.audio.fingerprints import opened_checksum
from sepeditor.files.audio.reading import open_audio, read_full_fingerprint
from tests.files.examples import noise, wav_bytes


@pytest.fixture
def large(tmp_path, monkeypatch):
    """A file of which the fingerprint covers only the first and the last 16 bytes of audio."""
    monkeypatch.setattr(fingerprints, "_PIECES", 2)
    monkeypatch.setattr(fingerprints, "_PIECE", 16)
    (tmp_path / "a.wav").write_bytes(wav_bytes(noise(1, 1000)))
    return tmp_path / "a.wav"


def test_a_short_edit_to_a_large_file_is_noticed_and_a_copy_is_not_taken_for_one(large, tmp_path):
    before, saved, full = open_audio(large), opened_checksum(large), read_full_fingerprint(large)
    assert open_audio(shutil.copy(large, tmp_path / "copy.wav")).has_checksum(saved)
    data, status = bytearray(large.read_bytes()), large.stat()
    data[900] ^= 1
    (tmp_path / "new.wav").write_bytes(data)
    os.utime((tmp_path / "new.wav").replace(large), ns=(status.st_atime_ns, status.st_mtime_ns))
    after = open_audio(large)
    assert after.fingerprint == before.fingerprint and read_full_fingerprint(large) != full
    assert not after.has_checksum(saved) and after.has_checksum("")


def test_a_file_that_was_not_touched_is_not_read_again(large, monkeypatch):
    open_audio(large)
    saved = opened_checksum(large)
    fingerprints._latest.clear()
    monkeypatch.setattr(fingerprints.Checksum, "_hash", lambda *_: "")
    assert open_audio(large).has_checksum(saved) and opened_checksum(large, wait=False) == saved


def test_a_small_file_needs_no_checksum(tmp_path):
    (tmp_path / "a.wav").write_bytes(wav_bytes(noise(1, 1000)))
    assert opened_checksum(open_audio(tmp_path / "a.wav").path) == ""
