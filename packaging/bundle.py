"""What the frozen build may hold, and the notices that go with it. NOTICES.md gives the reasons."""

import re
import shutil
import subprocess
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

HERE = Path(__file__).parent
ICON = HERE.parent / "sepeditor" / "assets" / "icon.svg"

LEFT_OUT = [
    # Under the GPL: PyAV's wheels hold x264 and x265.
    *("av", "readline"),
    # Extras, and what other libraries import only if it is there.
    *("dask", "distributed", "mir_eval", "onnxruntime", "sklearn", "matplotlib", "numba", "PIL"),
    *("lxml", "rich", "jinja2", "yaml"),
    *("tkinter", "curses", "sqlite3", "pytest", "hypothesis", "mypy", "setuptools", "psutil", "PySide6.QtNetwork"),
]

_QT_MODULES = "Core|DBus|Gui|OpenGL|OpenGLWidgets|Svg|Test|Widgets|WaylandClient|XcbQpa"
"""All are offered under the LGPL. Some of Qt's other modules are only under the GPL."""
_QT_PLUGINS = (
    r"q(svg|svgicon|xcb|wayland|offscreen|cocoa|windows|xdgdesktopportal|macstyle|modernwindowsstyle)"
    r"|xdg-shell|bradient|(compose|ibus)platforminputcontextplugin"
)
_SYSTEM_LIBRARIES = (
    r"lib(python3|ffi|bz2|lzma|ssl|crypto|uuid|expat|xcb-(cursor|icccm|image|keysyms|render-util|util))\b"
)
"""Those that a Linux desktop may lack. The rest, sound and graphics above all, must be the computer's own."""


def keep(entries):
    """PyInstaller's (name, source, kind) entries, less those that must not or need not be shipped."""
    kept = [entry for entry in entries if entry[2] == "SYMLINK" or _wanted(Path(entry[0]), Path(entry[1]))]
    names = {name for name, _, _ in kept}
    kept = [(name, source, kind) for name, source, kind in kept if kind != "SYMLINK" or source in names]
    for name, _, _ in kept:
        if re.match(r"(lib)?(x26[45]|avcodec|readline|gdbm)", Path(name).name):
            raise SystemExit(f"{name} would put the build under the GPL")
    return kept


def _wanted(name, source):
    stem = name.name.split(".")[0].removeprefix("lib")
    if name.name == "direct_url.json" or name.parts[:3] == ("PySide6", "Qt", "translations"):
        return False  # The first names a folder of the computer that made the build.
    if name.parts[0] == "PySide6" and "plugins" in name.parts:
        return bool(re.fullmatch(_QT_PLUGINS, stem))
    if module := re.match(r"Qt6?(\w+)", stem) if name.parts[0] == "PySide6" else None:
        return bool(re.fullmatch(_QT_MODULES, module[1]))
    return not _from_system(source) or bool(re.match(_SYSTEM_LIBRARIES, name.name))


def _from_system(source):
    python = [sysconfig.get_path(place) for place in ("platstdlib", "stdlib", "platlib")]
    library = sys.platform == "linux" and re.match(r"lib.*\.so", source.name)
    return library and not any(map(source.is_relative_to, python))


def add_notices(folder, entries):
    """Copy the licence of everything that is in the build, and list the versions."""
    target = shutil.copytree(HERE / "licences", folder / "licences")
    shutil.copy(HERE.parent / "NOTICES.md", folder)
    shutil.copy(HERE.parent / "LICENSE", folder)
    python = Path(sysconfig.get_path("stdlib"), "LICENSE.txt")
    shutil.copy(python if python.exists() else Path(sys.base_prefix, "LICENSE.txt"), target / "Python.txt")
    sources = {Path(source) for _, source, kind in entries if source and kind != "SYMLINK"}
    lines = [f"Python {sys.version.split()[0]}"]
    for package in metadata.distributions():
        files = {Path(file.locate()): file for file in package.files or ()}
        if package.name == "pyinstaller" or (package.name != "sepeditor" and sources & files.keys()):
            lines.append(f"{package.name} {package.version}")
            for path, file in files.items():
                if re.match(r"(?i)licen[cs]e|copying|notice|.*\.spdx$", file.name) and file.suffix not in (
                    ".py",
                    ".pyc",
                ):
                    (target / file).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy(path, target / file)
    for source in filter(_from_system, sources):
        lines.append(f"{source.name}, from {_copy_debian_licence(source, target)}")
    (target / "contents.txt").write_text("".join(f"{line}\n" for line in sorted(set(lines), key=str.lower)))


def _copy_debian_licence(library, target):
    if library.name.startswith("libpython"):
        return "Python"
    if not shutil.which("dpkg-query"):
        print(f"Add the licence of {library} to {target} before you pass the build on.", file=sys.stderr)
        return "the system"
    package = subprocess.check_output(["dpkg-query", "-S", f"*/{library.name}"], text=True).split(":")[0]
    shutil.copy(f"/usr/share/doc/{package}/copyright", target / f"{package}.txt")
    return package


def add_desktop_files(folder):
    """install-desktop.sh looks for them beside itself."""
    for name in ("install-desktop.sh", "sepeditor.desktop", "sepeditor.xml"):
        shutil.copy(HERE / name, folder)
    shutil.copy(ICON, folder)


def draw_icon(folder):
    """For Windows and macOS. Qt writes both of their formats."""
    from PySide6.QtGui import QImage

    path = folder / ("sepeditor.ico" if sys.platform == "win32" else "sepeditor.icns")
    return str(path) if QImage(str(ICON)).save(str(path)) else None
