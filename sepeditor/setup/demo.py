"""The two examples that ship with the program. resources/make_demo.py makes their audio."""

from importlib import resources
from pathlib import Path

from sepeditor.engine.opening import new_project
from sepeditor.files.documents.marks import import_marks
from sepeditor.project.document import Job, Project

_QUARTET = ("saxophone", "piano", "bass", "drums")


def demo_project(job: Job = "separate") -> Project:
    """A stereo trio with a few marks, or four close microphones of a band in one room."""
    folder = Path(str(resources.files("sepeditor")), "assets", "demo")
    if job == "debleed":
        return new_project([folder / "quartet" / f"{name}.flac" for name in _QUARTET])[0]
    return import_marks(new_project([folder / "trio.flac"])[0], folder / "trio.json")[0]
