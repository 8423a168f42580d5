import json
import os
import sys

import numpy as np
import pytest

from tests.commands import CLOSE, TRUTH, write
from tests.sounds import sdr

RUN = "evaluate close --reference truth"


def test_pure_bleed_is_interference_and_no_artefact(cli):
    scores = json.loads(cli(f"{RUN} --json").out)
    for name, row in scores["stems"].items():
        expected = sdr(TRUTH[name], CLOSE[name])
        assert row["sdr"] == pytest.approx(expected)
        assert [row["bss_sdr"], row["bss_sir"]] == pytest.approx([expected, expected], abs=0.5)
        assert row["bss_sar"] > 60
    assert scores["mean"]["sdr"] == pytest.approx(np.mean([sdr(TRUTH[name], CLOSE[name]) for name in TRUTH]))


def test_twin_channels_and_silence(cli):
    for folder, sounds in (("truth", TRUTH), ("close", {**CLOSE, "low": 0 * CLOSE["low"]})):
        for name, sound in {**sounds, "rest": 0 * sounds["low"]}.items():
            write(f"{folder}/{name}.wav", np.transpose([sound, sound]))
    stems = json.loads(cli(f"{RUN} --json").out)["stems"]
    assert stems["high"]["bss_sdr"] == pytest.approx(stems["high"]["sdr"], abs=0.01)
    assert (stems["low"]["sdr"], stems["low"]["bss_sir"], stems["rest"]["sdr"]) == (0, None, None)


def test_the_table_without_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "mir_eval", None)
    status, out, err = cli("evaluate close/low.wav --reference truth")
    score = f"{sdr(TRUTH['low'], CLOSE['low']):.2f}"
    assert (status, out.split()) == (0, ["Stem", "SDR", "low", score, "(mean)", score])
    assert "sepeditor[evaluate]" in err
    assert cli("evaluate mix.wav --reference mix.wav --plain").out.split()[2:4] == ["mix", "200.00"]


def test_stems_that_do_not_match(cli):
    write("close/low.wav", CLOSE["low"][1:])
    assert "31,999 samples" in cli(RUN).err
    os.remove("close/low.wav")
    assert "there is no stem named 'low'" in cli(RUN).err
