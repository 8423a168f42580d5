"""The method's rendering."""

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.common.factoriser import analysis
from sepeditor.legacy.gem_ntf import rendering
from sepeditor.legacy.scene import Model, Scene, Separator


class GemNtf(Separator):
    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        return rendering.render(scene, model, analysis(scene)[1], start, stop)
