"""Seeded walks over every edit of both jobs, with undo, saving and reopening."""

import random
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

import sepeditor
from sepeditor.engine import registry
from sepeditor.engine import session as session_module
from sepeditor.engine.locks import Recorder
from sepeditor.engine.opening import new_project
from sepeditor.engine.session import Session
from sepeditor.errors import InputError
from sepeditor.files.documents.projects import load_project, save_project
from sepeditor.headless.in_memory import read_whole
from sepeditor.project import edits, locking
from sepeditor.project.document import Pin
from sepeditor.project.marks import Box, Mark, Stroke
from sepeditor.separators.base import Control, Parameter, Separator
from sepeditor.setup.guides import with_guides

RATE, SECONDS, STEPS = 4000, 4.5, 50
TIMES = np.arange(round(RATE * SECONDS)) / RATE
TOLERANCE = 2e-6


class Restless(Separator):
    """Its sound changes with anything that it is told, and with every fit that it has started from."""

    name = "auto"
    parameters = (Parameter("speed", 1, "How fast the shares swing."),)

    def fit(self, scene, earlier, control):
        project = scene.project
        told = len(project.marks) + len(project.pins) + len(scene.instruments) + len(project.kept_bleed)
        yield {"phase": np.array(told + (earlier.model["phase"] / 2 if earlier else 0.0))}

    def shares(self, scene, model, rows, start, stop):
        return 1.5 + np.sin(
            model["phase"] + np.outer(np.arange(1, rows + 1), TIMES[start:stop] * scene.parameters["speed"])
        )

    def render(self, scene, model, start, stop):
        shares = self.shares(scene, model, len(scene.project.sources), start, stop)
        return (shares / shares.sum(0))[:, None] * scene.audio.read(start, stop)


class RestlessCleaner(Restless):
    job = "debleed"

    def render(self, scene, model, start, stop):
        return self.shares(scene, model, scene.audio.channels, start, stop) / 3 * scene.audio.read(start, stop)


class Walk:
    def __init__(self, job, seed, cli):
        self.random, self.cli, self.names = random.Random(seed), cli, (f"new {k}" for k in range(999))
        noise = np.random.default_rng(seed).normal(0, 0.03, (len(TIMES), 4))
        tones = 0.1 * np.sin(2 * np.pi * np.outer(TIMES, [220, 330, 495, 700])) + noise + 0.05 * (seed % 2)
        for name, samples in {
            "mix": tones[:, :2],
            "guide": tones[:, :2] / 3,
            "b": tones[:, 2],
            "c": tones[:, 3],
        }.items():
            soundfile.write(f"{name}.wav", samples, RATE, "FLOAT")
        project = new_project(["mix.wav"] if job == "separate" else ["mix.wav", "b.wav", "c.wav"])[0]
        for _ in range(3 * (job == "separate")):
            project = edits.add_source(project, next(self.names))
        self.done = set()
        self.begin(Session(project))

    def begin(self, session):
        self.session, self.earlier = session, []
        session.start()

    def sound(self):
        assert self.session.wait(60) and self.session.status.error is None
        result = self.session.status.result
        return dict(zip(result.project.source_ids, result.stems(0, len(TIMES)), strict=True))

    def edits(self):
        pick, project, result = self.random.choice, self.session.project, self.session.status.result
        source, other, track = (
            pick(project.source_ids),
            pick(project.source_ids),
            self.random.randrange(len(project.tracks)),
        )
        start = self.random.uniform(0, SECONDS - 0.3)
        end, low = start + self.random.uniform(0.1, 1.5), pick([0, 150, 400])
        shape = pick([Box(start, end, low, low + 400), Stroke(((start, 300), (end, 700)), 0.1, 150)])
        mark = Mark(source, pick(["silent", "solo"]), shape, pick([0.5, 1.0]), pick([None, None, 0]))
        index, record = self.random.randrange(len(project.marks) or 1), Recorder(result, Control())

        def remove_sound(target):
            removing, removal = edits.with_removal_source(project)
            return edits.add_marks(
                removing, [Mark(removal, "within", Box(start, start + 0.3, 180, 520), 1, target=target)]
            )

        both = {
            "mark": lambda: edits.add_marks(project, [mark]),
            "delete a mark": lambda: edits.remove_marks(project, [index]),
            "hide a mark": lambda: edits.replace_marks(
                project, {k: replace(m, hidden=True) for k, m in enumerate(project.marks) if k == index}
            ),
            "remove from all": lambda: remove_sound(None),
            "remove from one": lambda: remove_sound(source),
            "depth of removal": lambda: edits.change_source(
                project, *project.removal_ids[:1] or [source], amount=pick([0.5, 1.0])
            ),
            "delete a source": lambda: edits.with_whole_source(edits.remove_source(project, source)),
            "rename": lambda: edits.change_source(project, source, name=next(self.names), gain_db=-3.0),
            "instrument": lambda: edits.change_source(project, source, instrument=pick(["violin", None])),
            "parameter": lambda: edits.set_parameter(project, "speed", pick([1, 2, 3])),
            "lock": lambda: locking.lock_sources(project, [source], record),
            "unlock": lambda: locking.unlock_sources(project, [source]),
            "lock time": lambda: locking.lock_time(project, start, end, record),
            "unlock time": lambda: locking.unlock_time(project, *pick([(start, end), (0, SECONDS)])),
            "split": lambda: locking.split_source(project, source, [next(self.names), next(self.names)], record),
            "merge": lambda: locking.merge_sources(
                project, [source, pick(locking.mergeable(project, source) or [other])], next(self.names), record
            ),
        }
        if project.source_per_track:
            return both | {
                "depth": lambda: edits.change_track(project, track, amount=pick([0.3, 1.0])),
                "role": lambda: edits.change_track(project, track, role=pick(["close", "close", "reference"])),
                "keep bleed": lambda: edits.keep_bleed(project, track, pick(project.parts()), True),
                "group": lambda: edits.group_track(project, track, pick([source, None])),
            }
        return both | {
            "add a source": lambda: edits.add_source(project, next(self.names)),
            "guide": lambda: with_guides(project, {project.source(source).name: "guide.wav"}, result.tracks, Control()),
            "position": lambda: edits.pin_position(project, source, 0.5),
            "pin": lambda: edits.pin_component(project, Pin(source, (1.0, self.random.random()), 2000.0)),
        }

    def step(self):
        before, old = self.sound(), self.session.project
        choices = self.edits()
        name = self.random.choice([*choices, "lock", "split", "mark", "undo", "reopen", "fit afresh"])
        if name in choices:
            try:
                self.session.apply(choices[name](), name)
            except InputError:
                return
            self.check(old, before, self.session.status.result)  # As it is heard before the refit.
        elif name == "undo":
            self.undo()
        else:
            self.reopen() if name == "reopen" else self.fit_afresh()
        self.sound()
        if name != "undo":
            self.check(old, before, self.session.status.result)
        if name == "fit afresh" or (name in choices and self.session.project != old):
            self.earlier.append(before)
        self.done.add(name)

    def check(self, old, before, result):
        project = result.project
        now = dict(zip(project.source_ids, result.stems(0, len(TIMES)), strict=True))
        if not project.source_per_track:
            np.testing.assert_allclose(sum(now.values()), result.audio.read(0, len(TIMES)), atol=TOLERANCE)
        for whole in project.split_ids:
            np.testing.assert_allclose(sum(now[part] for part in project.parts(whole)), now[whole], atol=TOLERANCE)
        for source in old.locked_ids & project.locked_ids:
            if not any(is_aimed_at(source, state) for state in (old, project)):
                np.testing.assert_allclose(now[source], before[source], atol=TOLERANCE)
        locked = locked_time(old) & locked_time(project)
        for source in (
            (set(old.source_ids) & set(project.source_ids)) - set(project.removal_ids) if locked.any() else ()
        ):
            np.testing.assert_allclose(now[source][:, locked], before[source][:, locked], atol=TOLERANCE)

    def undo(self):
        if self.earlier:
            self.session.undo()
            self.session.status.result.tracks.cache.clear()
            np.testing.assert_equal(self.sound(), self.earlier.pop())

    def reopen(self):
        before, (project, model) = self.sound(), self.session.snapshot()
        save_project(project, "walk.sepproj", model)
        loaded, hints = load_project("walk.sepproj"), self.session.status.result.unused_hints
        assert (loaded.project, loaded.warnings) == (project, ())
        self.session.close()
        self.begin(Session(loaded.project, loaded.model))
        np.testing.assert_equal(self.sound(), before)
        assert not self.session.warnings and set(self.session.status.result.unused_hints) <= set(hints)

    def fit_afresh(self):
        self.session.refit()
        self.sound()
        window = read_whole(self.session.status.result, Control())
        save_project(self.session.project, "walk.sepproj")
        np.testing.assert_equal(sepeditor.Project.open("walk.sepproj").stems(), window)
        folder = Path(tempfile.mkdtemp(dir="."))
        assert self.cli("export walk.sepproj --refit --out", str(folder)).status == 0
        written = [soundfile.read(file, dtype="float32")[0] for file in folder.iterdir()]
        assert len(written) == len(window)
        assert all(any(np.array_equal(stem, file) for file in written) for stem in window.values())


def is_aimed_at(source, project):
    """Whether a sound has been removed from a locked source since it was locked, which does change it."""
    (lock,) = (lock for lock in project.locks if lock.source == source)
    return any(mark.target == source and mark not in lock.marks for mark in project.shown_marks())


def locked_time(project):
    spans = [(lock.start <= TIMES) & (lock.end >= TIMES) for lock in locking.time_locks(project)]
    return np.any([TIMES < 0, *spans], 0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("job", ["separate", "debleed"])
def test_stems_add_up_locks_hold_and_every_front_end_agrees(job, cli, monkeypatch):
    methods, done = {"separate": Restless(), "debleed": RestlessCleaner()}, set()
    monkeypatch.setattr(registry, "separators", lambda job: {"auto": methods[job]})
    monkeypatch.setattr(session_module, "_HEAD_START", 0)
    for seed in range(3):
        walk = Walk(job, seed, cli)
        try:
            for _ in range(STEPS):
                walk.step()
            done |= walk.done
            every = {*walk.edits(), "undo", "reopen", "fit afresh"}
        finally:
            walk.session.close()
    assert done == every
