"""Every command, once: the menus, buttons, tooltips and the shortcut sheet are all made from this table."""

from collections.abc import Callable
from dataclasses import dataclass

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu

from sepeditor.ui.controls.text import tooltip
from sepeditor.ui.style import icon


@dataclass(frozen=True)
class Command:
    name: str
    text: str
    keys: str = ""
    """Alternatives are parted by spaces."""
    icon: str = ""
    tip: str = ""
    switch: bool = False
    """It is on or off."""
    always: bool = False
    """It needs no open project."""
    submenu: bool = False
    """Its controller fills it as it opens."""

    @property
    def title(self) -> str:
        return self.text.replace("&", "").rstrip("…")


def _switch(name: str, text: str, keys: str = "", picture: str = "", tip: str = "", *, always: bool = False) -> Command:
    return Command(name, text, keys, picture, tip, switch=True, always=always)


TOOLS = (
    _switch("select", "Select marks", "V", "cursor-default-outline", "Click a mark, then move or resize it"),
    _switch("listen", "Select to listen", "A", "ear-hearing", "Drag a region, to hear only that or to loop it"),
    _switch("span", "Time span", "T", "arrow-expand-horizontal", "Mark a stretch of time, at every frequency"),
    _switch("box", "Box", "R", "selection", "Mark a rectangle of time and frequency"),
    _switch("band", "Frequency band", "F", "arrow-expand-vertical", "Mark a band from start to end, such as hum"),
    _switch("brush", "Brush", "B", "brush", "Paint freehand"),
    _switch("harmonic", "Harmonic brush", "H", "waves", "Trace a note, and its overtones are painted too"),
    _switch("lasso", "Lasso", "L", "lasso", "Draw round a sound"),
    _switch("wand", "Magic wand", "W", "auto-fix", "Click a sound, to mark all that joins it at a similar level"),
    _switch("eraser", "Eraser", "E", "eraser", "Rub out parts of marks"),
)

MENUS: dict[str, tuple[Command | None, ...]] = {
    "&File": (
        Command("open", "&Open…", "Ctrl+O", tip="A project, one recording, or several tracks", always=True),
        Command("open_tracks", "Open tracks to &de-bleed…", "Ctrl+Shift+O", always=True),
        Command("stems", "Start &from stems", always=True, submenu=True),
        Command("recent", "Open &recent", always=True, submenu=True),
        Command("close", "&Close project", "Ctrl+W"),
        None,
        Command("save", "&Save project", "Ctrl+S"),
        Command("save_as", "Save project &as…", "Ctrl+Shift+S"),
        None,
        Command("export", "&Export audio…", "Ctrl+E", tip="Write the result to audio files"),
        Command("save_over", "Save o&ver the original…", "Ctrl+Alt+S", tip="For a program that reloads the file"),
        Command("import_marks", "&Import marks…", "Ctrl+I"),
        Command("export_marks", "Export &marks…", "Ctrl+Shift+E"),
        None,
        Command("quit", "&Quit", "Ctrl+Q", always=True),
    ),
    "&Edit": (
        Command("undo", "&Undo", "Ctrl+Z", "undo"),
        Command("redo", "&Redo", "Ctrl+Shift+Z Ctrl+Y", "redo"),
        _switch("history", "Histor&y", "Shift+H", "history", "Every step, and the named versions"),
        Command("name_version", "Na&me this version", "Ctrl+B", tip="Keep it, to compare with and to return to"),
        None,
        Command("cut", "Cu&t marks", "Ctrl+X"),
        Command("copy", "&Copy marks", "Ctrl+C"),
        Command("paste", "&Paste marks", "Ctrl+V"),
        Command("delete", "&Delete marks", "Del Backspace", "trash-can-outline"),
        Command("select_all", "Select &all marks", "Ctrl+A"),
        None,
        Command("reassign", "&Give marks to", submenu=True),
        Command("flip", "&Swap marks between silent and alone"),
        Command("force", "Swap marks between hint and &force"),
        Command("hide", "&Hide or show marks", "Shift+K", "eye-off-outline", "Hidden marks stay in force"),
        None,
        Command("repair", "R&epair", submenu=True),
        Command("find_similar", "Find s&imilar", "Ctrl+F", tip="List other places with the sound that was removed"),
        Command("lock_time", "&Lock the selected time", "Ctrl+Shift+K", tip="No refit changes any source there"),
        Command("unlock_time", "U&nlock time", tip="What is selected, or else all of it"),
    ),
    "&Sources": (
        Command("add_source", "&Add source", "Ctrl+N", "plus"),
        Command("rename_source", "&Rename source", "F2"),
        Command("remove_source", "Remo&ve source"),
        None,
        Command("next_source", "&Next source", "."),
        Command("previous_source", "&Previous source", ","),
        Command("mute", "&Mute", "M"),
        Command("solo", "&Solo", "S"),
        Command("solo_too", "Solo as well as the &others", "Shift+S"),
        None,
        _switch("lock", "Loc&k", "Ctrl+K", tip="No refit changes its stem, or its tracks"),
        Command("split", "Spl&it further", tip="Share its stem between two new sources, and lock the others"),
        Command("merge", "M&erge with", submenu=True),
        None,
        Command("guesses", "What was &guessed…", tip="The roles, groups, timing and instruments of the tracks"),
        Command("take_back_guesses", "Take &back the guesses", tip="What you have changed since then stays"),
        _switch(
            "guess", "Guess when &tracks are opened", tip="Their roles, groups, timing and instruments", always=True
        ),
        _switch("survey", "Look for faults w&hen audio is opened", tip="Such as clipping, clicks and hum", always=True),
        None,
        Command("next_place", "Next place to &check", "C", tip="Play a sound that was removed with little certainty"),
        Command("keep_place", "Keep this place", "Y", tip="It is the track's own sound, and no bleed"),
        Command("refit", "&Fit again", "Ctrl+R", tip="Work the result out afresh, forgetting earlier fits"),
        Command("train", "&Learn an instrument…", always=True),
    ),
    "&Tools": (
        *TOOLS,
        None,
        Command("swap_kind", "Paint silent, alone or plays here", "X"),
        _switch("remove_mode", "Paint to remove a sound", "Shift+R", tip="Cover a cough, a click or hum with any tool"),
        Command("next_firmness", "Paint auto, hint or force", "G"),
        _switch("one_channel", "Paint on one channel", "", "call-split", "Mark only the channel that is painted on"),
    ),
    "&Play": (
        Command("play", "&Play or pause", "Space", "play"),
        Command("play_selection", "Play &selection", "Shift+Space", "play-box-outline", "Only what is selected"),
        Command("to_start", "Go to s&tart", "Home", "skip-previous"),
        Command("to_end", "Go to &end", "End"),
        _switch("loop", "&Loop", "Ctrl+L", "repeat", "Repeat the selection, or everything"),
        _switch("follow", "&Follow the playhead", "Ctrl+P", "arrow-collapse-right"),
        None,
        _switch("original", "Compare with the &original", "O"),
        _switch("before", "Compare with &before the last edit", "P"),
        Command("next_version", "Compare with the next named &version", "Shift+P"),
        _switch(
            "match_loudness", "&Match loudness", "Shift+O", "scale-balance", "Play the original as loud as the result"
        ),
        None,
        Command("devices", "Output &device", always=True, submenu=True),
    ),
    "&View": (
        Command("zoom_in", "Zoom &in", "+ =", "magnify-plus-outline"),
        Command("zoom_out", "Zoom &out", "-", "magnify-minus-outline"),
        Command("zoom_in_frequency", "Zoom in on frequency", "Ctrl++ Ctrl+="),
        Command("zoom_out_frequency", "Zoom out on frequency", "Ctrl+-"),
        Command("zoom_to_selection", "Zoom to &selection", "Z"),
        Command("zoom_to_fit", "Zoom to &fit", "0", "fit-to-screen-outline"),
        Command("enlarge", "En&large the lane, or go back", "Q", tip="The lane under the pointer"),
        None,
        _switch(
            "changes", "&What changed", "U", "compare-horizontal", "Where each stem gained (blue) and lost (orange)"
        ),
        _switch("marks", "&Marks", "K"),
        _switch("tint", "&Tint by source", "I", "palette-outline", "Colour the mixture by who owns each point"),
        _switch("doubt", "&Doubt", "D", "help-rhombus-outline", "Light up where the model is unsure"),
        _switch("notes", "&Notes found", "J", "music-note", "Draw the notes found by a method that transcribes"),
        _switch("note_names", "Note names on the &axis"),
        _switch("channels", "Each &channel apart"),
        None,
        _switch("sidebar", "Side &bar", "F9"),
        Command("next_area", "Move the keyboard to the next area", "F6"),
    ),
    "&Help": (
        Command("shortcuts", "&Keys and mouse", "F1 ?", always=True),
        None,
        Command("demo_separate", "Demo: &separate a mix", always=True),
        Command("demo_debleed", "Demo: &de-bleed a multitrack", always=True),
        None,
        Command("log", "Show the &log", always=True),
        Command("about", "&About sepeditor", always=True),
    ),
}


class Commands:
    """The table's actions by name, in a window's menu bar."""

    def __init__(self, window: QMainWindow) -> None:
        self._actions: dict[str, QAction] = {}
        self.submenus: dict[str, QMenu] = {}
        self.for_project = QActionGroup(window)
        """Disabled while no project is open."""
        self.for_project.setExclusive(False)
        for title, commands in MENUS.items():
            menu = window.menuBar().addMenu(title)
            for command in commands:
                if command is None:
                    menu.addSeparator()
                else:
                    self._add(menu, command)
        self["quit"].setMenuRole(QAction.MenuRole.QuitRole)
        self["about"].setMenuRole(QAction.MenuRole.AboutRole)

    def __getitem__(self, name: str) -> QAction:
        return self._actions[name]

    def bind(self, **slots: Callable[[], object]) -> None:
        for name, slot in slots.items():
            self[name].triggered.connect(lambda _=False, slot=slot: slot())

    def fill_with(self, name: str, fill: Callable[[QMenu], None]) -> None:
        """Have a submenu filled anew each time that it opens."""
        menu = self.submenus[name]

        def refill() -> None:
            menu.clear()
            fill(menu)

        menu.aboutToShow.connect(refill)

    def key(self, name: str) -> str:
        """A command's shortcut, as this platform writes it."""
        return self[name].shortcut().toString(QKeySequence.SequenceFormat.NativeText)

    def _add(self, menu: QMenu, command: Command) -> None:
        if command.submenu:
            self.submenus[command.name] = menu.addMenu(command.text)
        action = self.submenus[command.name].menuAction() if command.submenu else menu.addAction(command.text)
        self._actions[command.name] = action
        action.setIconText(command.title)
        action.setShortcuts([QKeySequence(keys) for keys in command.keys.split()])
        action.setCheckable(command.switch)
        action.setMenuRole(QAction.MenuRole.NoRole)
        action.setAutoRepeat(command.name.startswith(("zoom", "undo", "redo")))
        heading = f"{command.title} ({self.key(command.name)})" if command.keys else command.title
        action.setToolTip(tooltip(f"{heading}\n{command.tip}".strip()))
        if command.icon:
            action.setIcon(icon(command.icon))
            action.setIconVisibleInMenu(False)
        if not command.always:
            self.for_project.addAction(action)
