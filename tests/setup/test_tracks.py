import numpy as np
import pytest
import soxr

import sepeditor
from sepeditor.project.guess import guess_drums
from sepeditor.project.track_names import group_name, read_names
from tests.commands import read, write
from tests.files.examples import bext, wav_bytes
from tests.separators.auto_debleed.rooms import RATE, record, talkers, through_room
from tests.sounds import sdr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TURNS = np.arange(24 * RATE) // (2 * RATE) % 2 == np.arange(2)[:, None]
VOICES = talkers(2, 24) * TURNS
HOST, GUEST = record(VOICES) + np.random.default_rng(1).normal(0, 1e-4, VOICES.shape)


def project_of(**tracks):
    for name, samples in tracks.items():
        write(f"{name}.wav", *(samples if isinstance(samples, tuple) else (samples, RATE)))
    return sepeditor.Project([f"{name}.wav" for name in tracks])


@pytest.mark.parametrize(("late", "ppm", "rate"), [(0.3, 0, RATE), (5, 450, RATE), (2, -120, 11025)])
def test_offset_and_drift_are_found_from_the_sound(studio, late, ppm, rate):
    guest = soxr.resample(GUEST[int(late * RATE) :], RATE, rate * (1 + ppm / 1e6))
    found = project_of(host=HOST, guest=(guest, rate)).track("guest")
    assert found["offset"] == pytest.approx(late, abs=0.001) and found["drift"] == pytest.approx(ppm, abs=5)


def test_a_recorder_that_started_ten_minutes_early(studio):
    hiss = np.random.default_rng(2).normal(0, 1e-4, 595 * RATE)
    assert project_of(host=HOST, guest=np.r_[hiss, GUEST]).track("host")["offset"] == pytest.approx(595, abs=0.001)


def test_each_track_is_cleaned_on_its_own_clock(cli):
    own, guest = (soxr.resample(x[RATE:], RATE, RATE * 1.0002) for x in (VOICES[1], GUEST))
    write("host.wav", HOST, RATE), write("guest.wav", guest, RATE)
    status, _, err = cli("debleed host.wav guest.wav --out out")
    assert status == 0 and "note: The tracks were aligned: guest starts at 1.000 s and runs" in err
    assert sdr(own, read("out/guest.wav")) > sdr(own, guest) + 10
    assert sdr(VOICES[0], read("out/host.wav")) > sdr(VOICES[0], HOST) + 10


def test_tracks_on_one_clock_and_headphone_spill_are_not_moved(studio):
    spill = VOICES[0] + 0.2 * np.roll(VOICES[1], int(0.14 * RATE))
    for tracks in {"host": HOST, "guest": GUEST}, {"singer": spill, "band": VOICES[1]}:
        project = project_of(**tracks)
        assert {(project.track(name)["offset"], project.track(name)["drift"]) for name in tracks} == {(0, 0)}


def test_a_moved_microphone_is_no_drift(studio):
    moved = np.r_[GUEST[: 12 * RATE], GUEST[12 * RATE - 6 : -6]]
    assert project_of(host=HOST, guest=moved).track("guest")["drift"] == 0


@pytest.mark.parametrize(("stamp", "offset"), [(2, 2), (90, 2), (40_000, 2)])
def test_time_stamps_count_unless_the_sound_says_otherwise(studio, stamp, offset):
    (studio / "a.wav").write_bytes(wav_bytes(HOST[None].astype("f"), before=bext(0)))
    (studio / "b.wav").write_bytes(wav_bytes(GUEST[None, 2 * RATE :].astype("f"), before=bext(stamp * RATE)))
    assert sepeditor.Project(["a.wav", "b.wav"]).track("b")["offset"] == pytest.approx(offset, abs=0.001)


def test_tracks_that_cannot_be_aligned_are_blamed_on_timing(studio):
    with pytest.warns(UserWarning, match="was found in other. If there is bleed, timing is the likely cause"):
        project_of(host=HOST, guest=GUEST, other=talkers(1, 9, seed=5)[0])


def test_parts_of_a_take_follow_each_other_unless_they_sound_together(studio):
    parts = {
        f"{name} part {k + 1}": x
        for name, whole in (("Ann", HOST), ("Bo", GUEST))
        for k, x in enumerate(np.split(whole, 2))
    }
    project = project_of(**parts)
    assert [project.track(name)["offset"] for name in parts] == [0, 12, 0, 12] and len(project.sources) == 2
    harmony = project_of(**{"Vocal part 1": HOST, "Vocal part 2": GUEST})
    assert harmony.track("Vocal part 2")["offset"] == 0 and len(harmony.sources) == 2


def test_a_mix_is_known_by_its_sound(studio):
    project = project_of(t1=HOST, t2=GUEST, t3=np.c_[0.8 * HOST + 0.4 * GUEST, 0.4 * HOST + 0.8 * GUEST])
    assert [project.track(name)["role"] for name in project.tracks] == ["close", "close", "mix"]


def test_two_sides_are_one_source_unless_each_has_a_player(studio):
    right = 0.5 * through_room(VOICES[0], 7) + 0.25 * through_room(VOICES[1], 8)
    pair = project_of(**{"Piano.L": HOST, "Piano.R": right, "Voice": GUEST})
    assert pair.sources == ("Piano", "Voice")
    pair.set_instrument("Piano.L", "piano")
    pair.group("left", ["Piano.L"])
    assert set(pair.sources) == {"left", "Piano.R", "Voice"}
    assert len(project_of(**{"Mic L": HOST, "Mic R": GUEST}).sources) == 2


@pytest.mark.parametrize("names", [[f"Track {k}" for k in "1234"], ["Basari", "Virveli", "Katto vasen", "Katto oikea"]])
def test_overheads_with_no_name_or_an_unknown_one_are_known_by_their_sound(studio, names):
    cymbals = np.diff(talkers(1, 24, seed=3)[0], 2, prepend=[0, 0])
    sides = [through_room(cymbals, seed) + 0.3 * through_room(VOICES.sum(0), seed + 2) for seed in (1, 2)]
    project = project_of(**dict(zip(names, [HOST, GUEST, *sides], strict=True)))
    assert [project.track(name)["role"] for name in project.tracks] == ["close", "close", "reference", "reference"]
    assert len(project.sources) == 3


def test_a_recorders_own_track_names_count(studio):
    tracks = "".join(
        f"<TRACK><INTERLEAVE_INDEX>{k}</INTERLEAVE_INDEX><NAME>{name}</NAME></TRACK>"
        for k, name in ((1, "Ann"), (2, "Audience"))
    )
    ixml = f"<BWFXML><TRACK_LIST>{tracks}</TRACK_LIST></BWFXML>".encode()
    chunk = b"iXML" + len(ixml).to_bytes(4, "little") + ixml + b"\0" * (len(ixml) % 2)
    (studio / "poly.wav").write_bytes(wav_bytes(np.array([HOST, GUEST], "f"), before=chunk))
    assert sepeditor.Project("poly.wav", job="debleed").track("poly 2")["role"] == "reference"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", ("reference", 1)),
        ("--close Room", ("close", 1)),
        ("--offset Room=-0:02.5", ("reference", -2.5)),
        ("--no-guess", ("close", 0)),
        ("--no-guess --offset host=3 --mix Room", ("mix", -3)),
    ],
)
def test_an_option_overrules_each_guess(cli, options, expected):
    write("host.wav", HOST[: 12 * RATE], RATE), write("Room.wav", GUEST[RATE : 12 * RATE], RATE)
    assert (
        cli(f"debleed host.wav Room.wav --method tcnmf --set iterations=1 --out out --save take {options}").status == 0
    )
    project = sepeditor.Project.open("take.sepproj")
    room, host = project.track("Room"), project.track("host")
    assert (room["role"], round(room["offset"] - host["offset"], 2)) == expected


def test_a_depth_is_an_amount_in_decibels(cli):
    cli("debleed close --out out --reduction high=20dB --room-tone all --save take")
    high = sepeditor.Project.open("take.sepproj").track("high")
    assert high["amount"] == pytest.approx(0.9) and high["room_tone"]


ROLES = {
    "reference": [
        "03_Overheads",
        "OH L",
        "OHR",
        "Over Head",
        "DrumRoom",
        "Amb.L",
        "Audience",
        "Click",
        "Backing Track",
    ],
    "direct": ["BassDI", "Gtr D.I.", "Keys direct"],
    "mix": ["MixL", "Stereo Mix", "Master"],
    None: ["Backing Vox", "Kick In", "Drum mix", "Ohio", "Diana", "mix minus", "Tr1", "Main Vocal", "", "²"],
}


@pytest.mark.parametrize(("name", "role"), [(name, role) for role, names in ROLES.items() for name in names])
def test_roles_as_engineers_spell_them(name, role):
    assert read_names([name, "Snare"])[0].role == role


def test_a_title_that_all_names_share_suggests_nothing():
    assert [name.role for name in read_names(["Green Room - Ann", "Green Room - Bo"])] == [None, None]
    assert guess_drums(["Tom", "Anna"]) == [None, None] and guess_drums(["Tom", "Kick"]) == ["tom", "kick"]


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ("02_SnareTop", "03_SnareBtm", "Snare"),
        ("Song_07_BassDI", "Song_08_BassAmp", "Song_Bass"),
        ("Kick In", "Kick Out", "Kick"),
        ("Bass", "Bass DI", "Bass"),
        ("Gtr 1 L", "Gtr 2 R", None),
        ("Tom Hi", "Tom Lo", None),
        ("Host A", "Host B", None),
    ],
)
def test_partners(first, second, name):
    one, other, _ = read_names([first, second, "Song_01_Vox" if "Song" in first else "Vox"])
    assert (group_name([first, second]) if one.partners(other) else None) == name


def test_lost_samples_are_found_saved_and_closed_by_an_aligned_export(cli):
    lost = slice(round(13.1 * RATE), round(13.4 * RATE))
    own, guest = (np.delete(x, lost) for x in (VOICES[1], GUEST))
    write("host.wav", HOST, RATE), write("guest.wav", guest, RATE)
    status, _, err = cli("debleed host.wav guest.wav --out out --save take")
    assert status == 0 and "The recorder of guest lost 0.300 s at 0:13" in err
    for half in slice(0, 12 * RATE), slice(14 * RATE, None):
        assert sdr(own[half], read("out/guest.wav")[half]) > sdr(own[half], guest[half]) + 12
    assert cli("export take.sepproj --aligned --out aligned").status == 0
    assert sdr(VOICES[1, 14 * RATE :], read("aligned/guest.wav")[14 * RATE :]) > 20


def test_the_two_delays_of_a_call_are_no_lost_samples(studio):
    sides = VOICES + 0.2 * np.array([np.roll(VOICES[1], 600), np.roll(VOICES[0], 700)])
    assert not any(track.gaps for track in project_of(near=sides[0], far=sides[1, :-900])._document.tracks)


def test_a_mix_with_a_codecs_noise_is_a_mix_though_its_sides_are_copies(studio):
    mix = (HOST + GUEST) * (1 + 0.07 * np.random.default_rng(0).standard_normal(len(HOST)))
    project = project_of(t1=mix, t2=mix, t3=HOST, t4=GUEST)
    assert [project.track(name)["role"] for name in project.tracks] == ["mix", "mix", "close", "close"]


@pytest.mark.parametrize(
    "names",
    [
        ("Bombo", "Caja", "Aéreo Izq", "Aéreo Der"),
        ("Grosse caisse", "Caisse Claire", "Aérien gauche", "Aérien droit"),
        ("Cassa", "Rullante", "Panoramico sx", "Panoramico dx"),
        ("バスドラム", "スネア上", "オーバーヘッド左", "オーバーヘッド右"),
    ],
)
def test_a_kit_in_another_language(names):
    read = read_names(names)
    assert guess_drums(names) == ["kick", "snare", None, None]
    assert [name.role for name in read] == [None, None, "reference", "reference"] and read[2].partners(read[3])
