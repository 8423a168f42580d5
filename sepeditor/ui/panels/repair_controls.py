"""The switch and the depth of one repair, which take the place of a source's colour and fader on its card."""

from sepeditor.project.document import Source
from sepeditor.ui.controllers.repairing import Repairing
from sepeditor.ui.controllers.sources import Sources
from sepeditor.ui.controls.buttons import Check
from sepeditor.ui.controls.fields import DepthSlider


class RepairControls:
    def __init__(self, source_id: int, sources: Sources, repairing: Repairing) -> None:
        self._id, self._sources, self._repairing = source_id, sources, repairing
        self._shown: Source | None = None
        self.switch = Check("", "Whether this repair is on")
        self.depth = DepthSlider("How far the fault is turned down. Double-click for all the way.")
        self.switch.clicked.connect(self._toggle)
        self.depth.valueChanged.connect(self._set_depth)

    def show_source(self, source: Source) -> None:
        self._shown, on = source, bool(source.repair and source.repair.on)
        for control, text in (self.switch, "Switch of"), (self.depth, "Depth of"):
            control.setVisible(source.repair is not None)
            control.setAccessibleName(f"{text} {source.name}")
        self.switch.setChecked(on)
        self.depth.colour = source.colour
        self.depth.setEnabled(on)
        self.depth.show_amount(source.amount)

    def _toggle(self) -> None:
        self._repairing.switch(self._id, self.switch.isChecked())
        self._restore()

    def _set_depth(self) -> None:
        self._sources.change(self._id, "amount", self.depth.amount, self.depth.gesture)
        self._restore()

    def _restore(self) -> None:
        """A change may have been refused, and the project decides what the controls show."""
        if self._shown:
            self.show_source(self._shown)
