"""Projects with results that are known exactly."""

import numpy as np

from sepeditor.engine.opening import new_project
from sepeditor.engine.result import Result
from sepeditor.engine.tracks import open_tracks
from sepeditor.export.writing import ExportOptions, plan_export, run_export
from sepeditor.project import edits
from tests.engine.fakes import Halve, Shares, fit_of


def result_for(project):
    """A quarter and three quarters of the mixture, or half of each track."""
    tracks, method = open_tracks(project), Shares() if project.job == "separate" else Halve()
    return Result(project, tracks, fit_of(project, tracks, method, {"shares": np.array([0.25, 0.75])}))


def mixture(path, data):
    path.write_bytes(data)
    return edits.add_source(edits.add_source(new_project([path])[0], "voice"), "AC/DC")


def exported(project, folder, **options):
    """The plan, once it is written."""
    plan = plan_export(project, folder, ExportOptions(**options))
    run_export(plan, result_for(project))
    return plan
