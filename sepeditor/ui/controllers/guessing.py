"""Telling the user what was guessed about their tracks, taking it back, and turning guessing off."""

from PySide6.QtCore import QObject

from sepeditor.project.document import Project
from sepeditor.setup.guesses import Guesses
from sepeditor.ui.context import AppContext
from sepeditor.ui.dialogs.guesses import GuessesDialog


class Guessing(QObject):
    def __init__(self, context: AppContext) -> None:
        super().__init__(context.window)
        self._context = context
        self._rounds: list[Guesses] = []
        commands = context.commands
        commands["guess"].setChecked(context.preferences.get("guess", True))
        commands.bind(guess=self._remember, guesses=self._review, take_back_guesses=self._take_back)
        context.editor.opened.connect(self._forget)

    @property
    def wanted(self) -> bool:
        return self._context.commands["guess"].isChecked()

    def announce(self, guesses: Guesses | None) -> None:
        """Say what was decided about tracks that have just come into the window."""
        if guesses and guesses.notes:
            self._rounds.append(guesses)
            self._enable()
            self._context.notices.show("\n".join(guesses.notes), "news", ("Review…", self._review), topic="guesses")

    def _review(self) -> None:
        self._context.notices.withdraw("guesses")
        GuessesDialog(self._context, [note for guesses in self._rounds for note in guesses.notes]).open()

    def _take_back(self) -> None:
        def change(project: Project) -> Project:
            for guesses in reversed(self._rounds):
                project = guesses.taken_back(project)
            return project

        if self._context.editor.edit("Take back the guesses", change):
            self._context.notices.withdraw("guesses")

    def _remember(self) -> None:
        self._context.preferences.set("guess", self.wanted)
        self._context.preferences.save()

    def _forget(self) -> None:
        self._rounds = []
        self._enable()

    def _enable(self) -> None:
        for name in ("guesses", "take_back_guesses"):
            self._context.commands[name].setEnabled(bool(self._rounds))
