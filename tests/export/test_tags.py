"""Tags as other programs write them, and as other programs read what we write."""

import io
import re
import struct

import av
import pytest
import soundfile

from sepeditor.files.audio.id3 import parse_id3
from sepeditor.files.audio.tag_values import Picture, Tags
from sepeditor.files.audio.tags import read_tags
from sepeditor.files.audio.writers import FORMATS
from tests.export.results import exported, mixture
from tests.export.test_metadata import cover, tagged
from tests.files.audio.test_containers import compressed
from tests.files.examples import chunk, noise, wav_bytes

FRONT = cover()
BACK = FRONT + b"back"


def id3(version, *frames):
    def size(count, seven_bit=True):
        return bytes(count >> shift & 127 for shift in (21, 14, 7, 0)) if seven_bit else struct.pack(">I", count)

    body = b"".join(name + size(len(data), version == 4) + b"\0\0" + data for name, data in frames) + bytes(20)
    return b"ID3" + bytes([version, 0, 0]) + size(len(body)) + body


TAG = id3(
    4,
    (b"TPE1", "\3Anna\0Bén".encode()),
    (b"TCON", b"\1" + "Jazz\0".encode("utf-16") + "Folk".encode("utf-16")),
    (b"TBPM", b"\x00120"),
    (b"TSRC", b"\0GBAAA2400001"),
    (b"TSO2", b"\0Band, The"),
    (b"TOWN", b"\0Somebody"),
    (b"TXXX", b"\0MusicBrainz Album Id\x00123"),
    (b"COMM", b"\0eng\0Live"),
    (b"COMM", b"\0engiTunNORM\0 0001"),
    (b"WOAR", b"https://example.org"),
    (b"APIC", b"\0image/png\0\4b\0" + BACK),
    (b"APIC", b"\0image/png\0\3\0" + FRONT),
)
VALUES = {"artist": ["Anna", "Bén"], "genre": ["Jazz", "Folk"], "bpm": ["120"], "isrc": ["GBAAA2400001"]}


def song(folder, tag=TAG):
    soundfile.write(sound := io.BytesIO(), noise(1, 8000).T, 8000, format="MP3")
    return mixture(folder / "song.mp3", tag + sound.getvalue())


@pytest.mark.parametrize("kind", FORMATS)
def test_every_value_and_picture_is_kept(tmp_path, kind):
    plan = exported(song(tmp_path), tmp_path / "out", format=kind, gain_db=-6)
    found = read_tags(plan.paths[0], 8000)
    assert VALUES.items() <= found.values().items() and found.values()["comment"] == ["Live"]
    assert found.pictures == (Picture(FRONT), Picture(BACK, 4, "b"))
    lost = f"{kind.upper()} does not keep the ID3 frames TOWN, WOAR; WAV does"
    assert plan.warnings == (lost,) * (kind in ("flac", "ogg"))


def test_standard_frames_stay_what_they_were(tmp_path):
    data = exported(song(tmp_path), tmp_path / "out", format="mp3").paths[0].read_bytes()
    assert all(name in data for name in (b"TBPM", b"TSRC", b"TSO2", b"TOWN", b"WOAR", b"eng\0Live"))
    assert re.findall(rb"TXXX.{7}([\w ]+)", data, re.DOTALL) == [b"MusicBrainz Album Id"] and b"iTunNORM" not in data


def test_flac_gets_its_own_names_and_gives_them_back(tmp_path):
    flac = exported(song(tmp_path), tmp_path / "out", format="flac").paths[0]
    with av.open(str(flac)) as file:
        assert {"ARTIST": "Anna;Bén", "BPM": "120", "ISRC": "GBAAA2400001"}.items() <= file.metadata.items()
        assert [picture.metadata["comment"] for picture in file.streams.video] == ["Cover (front)", "Cover (back)"]
    data = exported(mixture(flac, flac.read_bytes()), tmp_path / "again", format="mp3").paths[0].read_bytes()
    assert b"TBPM" in data and b"TSRC" in data


def test_libsndfile_reads_the_track_number_of_a_wav_file(tmp_path):
    with soundfile.SoundFile(tagged(tmp_path / "a.wav", Tags((("track", "3"),)))) as sound:
        assert sound.tracknumber == "3"


def test_the_info_list_keeps_its_own_fields(tmp_path):
    info = [chunk(b"ISRC", b"Tape 4\0"), chunk(b"IENG", b"Jo\0"), chunk(b"ICMS", b"BBC\0")]
    project = mixture(tmp_path / "a.wav", wav_bytes(noise(1, 99), before=chunk(b"LIST", b"INFO" + b"".join(info))))
    data = exported(project, tmp_path / "out").paths[0].read_bytes()
    assert all(field in data for field in info) and b"id3 " not in data


def test_version_2_3_has_its_own_dates_and_genres(tmp_path):
    song(
        tmp_path,
        id3(3, (b"TYER", b"\x001999"), (b"TDAT", b"\x003112"), (b"TCON", b"\0(8)"), (b"TIT2", b"\0" + b"a" * 300)),
    )
    assert dict(read_tags(tmp_path / "song.mp3", 8000).fields) == {
        "date": "1999-12-31",
        "genre": "Jazz",
        "title": "a" * 300,
    }


def test_a_tag_that_is_cut_anywhere_gives_what_came_before():
    whole = parse_id3(TAG).fields
    for end in range(10, 400):
        fields = parse_id3(TAG[:end]).fields
        assert fields == whole[: len(fields)]


def test_mp4_has_several_values_and_a_tempo_too(tmp_path):
    def box(name, *parts):
        return struct.pack(">I4s", 8 + sum(map(len, parts)), name) + b"".join(parts)

    def text(value):
        return box(b"data", b"\0\0\0\1", bytes(4), value.encode())

    items = [
        box(b"\xa9ART", text("Anna"), text("Bén")),
        box(b"\xa9gen", text("Jazz"), text("Folk")),
        box(b"tmpo", box(b"data", b"\0\0\0\x15", bytes(4), b"\0\x78")),
        box(
            b"----", box(b"mean", bytes(4), b"com.apple.iTunes"), box(b"name", bytes(4), b"ISRC"), text("GBAAA2400001")
        ),
    ]
    data = compressed(tmp_path / "a.m4a", "aac").read_bytes()
    moov, udta = data.rindex(b"moov") + 4, data.rindex(b"udta") - 4
    tags = box(b"udta", box(b"meta", bytes(4), box(b"ilst", *items)))
    (tmp_path / "a.m4a").write_bytes(data[: moov - 8] + box(b"moov", data[moov:udta], tags))
    assert read_tags(tmp_path / "a.m4a", 8000).values() == VALUES
