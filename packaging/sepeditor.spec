"""The PyInstaller recipe: `pyinstaller packaging/sepeditor.spec` makes the folder dist/sepeditor.

It is a folder rather than one file so that it starts quickly, and so that its LGPL libraries can be replaced.
"""

import sys
from pathlib import Path

from PyInstaller.utils.hooks import copy_metadata

HERE = Path(SPECPATH)
ROOT = HERE.parent
sys.path.insert(0, str(HERE))

import bundle

# Methods and commands are imported by name, which PyInstaller cannot follow.
modules = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in (ROOT / "sepeditor").rglob("*.py")
]
analysis = Analysis(
    [str(ROOT / "sepeditor" / "__main__.py")],
    pathex=[str(ROOT)],
    hiddenimports=modules,
    datas=[(str(ROOT / "sepeditor" / "assets"), "sepeditor/assets"), *copy_metadata("sepeditor")],
    excludes=bundle.LEFT_OUT,
)
files = bundle.keep(analysis.binaries + analysis.datas)
program = EXE(
    PYZ(analysis.pure),
    analysis.scripts,
    exclude_binaries=True,
    name="sepeditor",
    upx=False,
    icon=None if sys.platform == "linux" else bundle.draw_icon(Path(workpath)),
)
folder = COLLECT(program, files, name="sepeditor", upx=False)
bundle.add_notices(Path(folder.name), [*files, *analysis.pure])
if sys.platform == "linux":
    bundle.add_desktop_files(Path(folder.name))
