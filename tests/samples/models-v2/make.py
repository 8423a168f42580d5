"""Made this sample, with the last release whose de-bleeding models had version 2. A later one cannot make it again.

The project has a mark and no locks, and uses the tracks of `release-0.1`. `expected.npz` holds every 37th sample of the
stems that that release gave.
"""

import os
from pathlib import Path

import numpy as np

import sepeditor

if __name__ == "__main__":
    os.chdir(Path(__file__).parent)
    project = sepeditor.Project(["../release-0.1/first.flac", "../release-0.1/second.flac"], guess=False)
    project.add_marks([{"source": "first", "kind": "silent", "start": 1.25, "end": 1.75}])
    np.savez_compressed("expected.npz", stems=np.array([stem[::37] for stem in project.stems().values()]))
    project.save("debleed-auto.sepproj")
