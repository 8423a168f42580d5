"""Starting from another tool's stems."""

import json

import numpy as np
import pytest

from tests.sounds import RATE, melody, sdr
from tests.ui import methods
from tests.ui.user import tones, until, write

VOICE = melody([None, None, None, None, None, None, 71, 69, 74, 67, 72, 69], 6)
VIOLIN = 0.5 * melody([88, 91, 86] * 4, 6)
BASS = melody([40, 43, 38, 45] * 3, 6, rolloff=2)
WHOLE = 0, 6 * RATE


def start(user, entry, *answers):
    user.will_answer(*answers)
    user.click("Start from stems")
    user.pick(entry)


def names(user):
    return [source.name for source in user.project.sources]


@pytest.fixture
def folder(tmp_path):
    """The violin has landed in the vocals."""
    write(tmp_path / "song" / "other.wav", BASS)
    return write(tmp_path / "song" / "vocals.wav", VOICE + VIOLIN).parent


def test_one_painted_rest_takes_a_leak_out_elsewhere(launch, folder, tmp_path):
    user, late = launch(), (3 * RATE, 6 * RATE)
    user.drop(write(tmp_path / "song.wav", VOICE + VIOLIN + BASS))
    start(user, "A folder of stems…", folder)
    user.settle()
    assert names(user) == ["other", "vocals"] and user.sees("from vocals.wav")
    before = sdr(VOICE[:, late[0] :], user.editor.result.stems(*late)[1])
    user.paint(2, (0.02, 1000), (1.5, 1000), (2.95, 1000))
    user.settle()
    assert sdr(VOICE[:, late[0] :], user.editor.result.stems(*late)[1]) > before + 3


def test_stems_alone_open_on_their_sum_and_one_is_split_with_the_others_unchanged(quick_methods, launch, folder):
    user = launch()
    start(user, "A folder of stems…", folder)
    user.settle()
    before = user.editor.result.stems(*WHOLE)
    assert sdr(BASS, before[0]) > 40 and user.window.saving.folder == folder.parent
    assert "guide" in user.find("Instrument of vocals").accessibleDescription()
    user.click("More for vocals")
    user.pick("Split further")
    user.settle()
    user.paint(0, (0.02, 1000), (1.5, 1000), (2.95, 1000))
    user.settle()
    after = user.editor.result.stems(*WHOLE)
    assert names(user) == ["other", "vocals 1", "vocals 2"] and after[1:].std((1, 2)).min() > 0.005
    np.testing.assert_array_equal(after[0], before[0])
    np.testing.assert_allclose(after[1] + after[2], before[1], atol=1e-5)


def test_a_guide_is_refused_changed_relinked_and_dropped(quick_methods, launch, folder, tmp_path):
    user, path = launch(), tmp_path / "work.sepproj"
    user.drop(write(tmp_path / "song.wav", VOICE + VIOLIN + BASS))
    project = user.project
    start(user, "Stem files…", write(tmp_path / "hush.wav", 0 * BASS))
    user.settle()
    assert "hush.wav" in user.notices and user.project == project
    user.will_answer("Start from them")
    user.drop(folder)
    user.will_answer(write(tmp_path / "better.wav", VOICE))
    user.click("More for vocals")
    user.pick("Change its guide…")
    user.settle()
    assert user.sees("from better.wav")
    user.will_answer(path)
    user.press("Ctrl+S", "Ctrl+W")
    moved = (tmp_path / "better.wav").rename(tmp_path / "moved.wav")
    (folder / "other.wav").unlink()
    user.will_answer("Do without it", "Locate…", moved)
    user.drop(path)
    assert [source.guide for source in user.project.sources] == [None, str(moved)]
    user.click("More for vocals")
    user.pick("Drop its guide")
    assert user.project.sources[1].guide is None


def test_a_splitter_needs_consent_can_be_cancelled_and_fails_cleanly(quick_methods, launch, tmp_path, private_home):
    user, weights = launch(), tmp_path / "mine"
    user.drop(write(tmp_path / "song.wav", VOICE + VIOLIN + BASS))
    project = user.project
    start(user, "Split with halves", "Cancel")
    assert "For research only" in user.asked[0] and not list(private_home.rglob("weights"))
    weights.mkdir()
    (weights / "weights").write_text("wrong")
    start(user, "Split with halves", "Choose their folder…", weights)
    user.settle()
    assert len(user.context.notices.texts) == 1 and "bad tensor" in user.notices and user.project == project
    methods.running.clear()
    start(user, "Split with halves", "Agree and download")
    until(lambda: any(path.is_file() for path in private_home.rglob("weights")))
    user.click("Cancel preparing stems")
    methods.running.set()
    user.settle()
    assert user.project == project
    (weights / "weights").write_text("good")
    start(user, "Other weights for halves…", "Choose their folder…", weights)
    user.settle()
    assert names(user) == ["early", "late"] and user.context.preferences.get("weights", {}) == {"halves": str(weights)}


def test_a_marks_file_with_sources_takes_the_place_of_the_whole_recording(quick_methods, launch, mix, tmp_path):
    user = launch()
    user.drop(mix)
    (tmp_path / "marks.json").write_text(json.dumps({"sources": ["low", "high"], "marks": []}))
    user.drop(tmp_path / "marks.json")
    assert names(user) == ["low", "high"]


def test_sources_that_are_not_fitted_have_no_position(quick_methods, launch, tmp_path):
    user = launch()
    user.open_to_separate(write(tmp_path / "stereo.wav", tones().repeat(2, 0)))
    user.press("Ctrl+N", "Return")
    user.settle()
    user.press("Ctrl+K")
    user.settle()
    user.tab("Panning")
    assert [marker.name for marker in user.window.workspace.panning.plot.markers] == ["Source 1", "Source 2"]
    assert user.sees("“Source 3” has no position") and not user.window.workspace.sources.cards[3].facts.text()
