import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from sepeditor.files.audio.writers import AudioWriter
from sepeditor.files.documents.projects import load_project
from tests.commands import MIX, TRUTH, read, start, wait_for, write
from tests.sounds import RATE, sdr

RUN = "separate mix.wav --marks marks.json --out out"


def test_stems_are_float_wav_that_add_up_and_match_their_sources(cli):
    assert cli(RUN)[:2] == (0, "out/high.wav\nout/low.wav\n")
    info = soundfile.info("out/low.wav")
    assert (info.subtype, info.samplerate, info.channels, info.frames) == ("FLOAT", RATE, 1, len(MIX))
    assert sdr(MIX, read("out/high.wav") + read("out/low.wav")) > 100
    assert all(sdr(truth, read(f"out/{name}.wav")) > 8 for name, truth in TRUTH.items())


def test_another_process_writes_the_same_bytes_without_qt(cli):
    cli(RUN)
    code = "import sys, sepeditor.cli.main as m; m.main(sys.argv[1:]); sys.exit('PySide6' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, *RUN.split(), "--out", "again"], check=True)
    assert Path("again/low.wav").read_bytes() == Path("out/low.wav").read_bytes()


def test_instruments_and_examples_declare_sources_after_those_of_marks(cli, install):
    install()
    more = "--source first --instrument lead=Violin --example extra=truth/low.wav --instrument HIGH=flute"
    assert cli(f"{RUN} {more} --method halves --set size=4 --save out/take").status == 0
    project = load_project("out/take.sepproj").project
    assert [(s.name, s.instrument, len(s.examples)) for s in project.sources] == [
        ("first", None, 0),
        ("high", "flute", 0),
        ("low", None, 0),
        ("lead", "violin", 0),
        ("extra", None, 1),
    ]
    assert project.parameters() == {"size": 4}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("separate mix.wav --source a", "required: --out"),
        ("separate --out out", "either a recording or --demo"),
        ("separate gone.wav --source a --out out", "gone.wav: no such file"),
        ("separate marks.json --source a --out out", "marks.json: "),
        ("separate take.sepproj --out out", "use 'sepeditor export'"),
        ("separate mix.wav --out out", "--source"),
        ("separate mix.wav --source mix --source b --out .", "would overwrite the input mix.wav"),
        (f"{RUN} --marks gone.json", "gone.json: no such file"),
        (f"{RUN} --marks mix.wav", "mix.wav: this is not a text file"),
        (f"{RUN} --method magic", "--method: there is no separate method 'magic'"),
        (f"{RUN} --method tcnmf", "--method: there is no separate method 'tcnmf'"),
        (f"{RUN} --set colour=red", "--set: auto has no parameter 'colour'"),
        (f"{RUN} --method gem-ntf --set allocation=some", "--set: allocation must be one of"),
        (f"{RUN} --set colour", "--set: 'colour' needs a name"),
        (f"{RUN} --instrument low=kazoo", "--instrument: there is no instrument 'kazoo'"),
        (f"{RUN} --example low=gone.wav", "--example: gone.wav: no such file"),
        (f"{RUN} --only middle", "--only: there is no source 'middle'"),
        (f"{RUN} --format flac --depth float", "FLAC has no depth"),
        (f"{RUN} --gain nan", "a gain of nan"),
        (f"{RUN} --start 5", "holds none of the audio"),
        (f"{RUN} --end soon", "--end: 'soon' is not a time"),
        (f"{RUN} --out mix.wav/stems", "mix.wav is not a folder"),
        (f"{RUN} --out=", "--out/-o: the path is empty"),
        (f"{RUN} --save gone/take", "--save: "),
        (f"{RUN} --sorce a", "unrecognized arguments: --sorce"),
    ],
)
def test_bad_input_gets_one_message_before_any_fit(cli, studio, monkeypatch, line, words):
    monkeypatch.setattr("sepeditor.headless.offline.solve", lambda *a, **k: pytest.fail("it was fitted"))
    before = sorted(studio.rglob("*"))
    status, out, err = cli(line)
    assert status in (1, 2) and not out
    assert err.startswith("sepeditor: error: ") and err.count("\n") == 1 and words in err
    assert sorted(studio.rglob("*")) == before


def test_output_options(cli):
    assert cli(f"{RUN} --format FLAC --depth 16 --only low --without low --start 0.5 --end 0:01.5").status == 0
    assert sorted(os.listdir("out")) == ["low.flac", "without low.flac"]
    assert soundfile.info("out/low.flac").subtype == "PCM_16"
    assert sdr(MIX[RATE // 2 : 3 * RATE // 2], read("out/low.flac") + read("out/without low.flac")) > 55


def test_clipping_is_refused_or_all_files_are_lowered_alike(cli):
    write("mix.wav", 20 * MIX)
    refused = cli(f"{RUN} --depth 24")
    assert refused.status == 1 and "--clipping lower" in refused.err and not Path("out").exists()
    assert "so that none clips" in cli(f"{RUN} --depth 24 --clipping lower").err
    high, low = read("out/high.wav"), read("out/low.wav")
    assert 0.95 < max(np.abs(high).max(), np.abs(low).max()) <= 1
    assert np.corrcoef(high + low, MIX)[0, 1] > 0.999999


def test_warnings_are_shown(cli):
    Path("late.txt").write_text("8\t9\tonly silent\n")
    status, _, err = cli("separate mix.wav --marks late.txt --out out")
    assert status == 0 and "start after the audio ends" in err and "'only' is the only source" in err


def test_a_full_disk_leaves_nothing(cli, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(AudioWriter, "finish", full)
    status, _, err = cli(RUN)
    assert status == 1 and "no space left" in err and not Path("out").exists()


@pytest.mark.skipif(os.name == "nt", reason="POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_is_quiet_and_leaves_nothing(studio, install, number):
    install()
    write("slow.wav", MIX)
    running = start("separate slow.wav --marks marks.json --method halves --out out --quiet")
    wait_for(Path("slow.started").exists)
    running.send_signal(number)
    assert running.communicate(timeout=30)[1] == "sepeditor: note: interrupted\n"
    assert running.returncode == 130 and not Path("out").exists()


def test_saving_does_not_replace_other_work_unasked(cli, install):
    install()
    run = f"{RUN} --method halves --save take.sepproj"
    assert cli(run).status == cli(run).status == 0
    assert "--replace" in cli(f"{run} --source third").err and len(load_project("take.sepproj").project.sources) == 2
    assert cli(f"{run} --source third --replace").status == 0
    assert len(load_project("take.sepproj").project.sources) == 3


def test_a_saved_project_exports_the_same_sound_without_a_fit(cli, monkeypatch):
    cli(f"{RUN} --save take")
    assert cli("export take.sepproj --refit --out refitted").status == 0
    monkeypatch.setattr("sepeditor.headless.offline.solve", lambda *a, **k: pytest.fail("it was fitted"))
    assert cli("export take.sepproj --blend --out again").status == 0
    assert np.array_equal(read("again/low.wav"), read("out/low.wav"))
    assert np.array_equal(read("refitted/low.wav"), read("out/low.wav"))
    assert sdr(MIX, read("again/blend.wav")) > 100
    write("mix.wav", MIX / 2)
    assert "the audio has changed" in cli("export take.sepproj --out changed").err


def test_a_rate_and_a_loudness_that_the_peaks_do_not_allow(cli, install):
    install()
    status, _, err = cli(f"{RUN} --method halves --rate 44.1k --loudness -3 --true-peak -6")
    assert status == 0 and "LUFS, not -3, as more gain would pass the true-peak limit of -6 dBTP" in err
    total = read("out/high.wav") + read("out/low.wav")
    assert len(total) == 2 * 44_100 and abs(total).max() == pytest.approx(0.5, abs=0.01)
