"""The method's rendering."""

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.auto_debleed import rendering
from sepeditor.legacy.auto_debleed.model import DebleedModel
from sepeditor.legacy.auto_debleed.pipeline import Pipeline
from sepeditor.legacy.scene import Model, Scene, Separator


class AutoDebleed(Separator):
    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        samples = scene.audio.read(start, stop)
        if start < stop:
            unpacked = DebleedModel.unpack(model)
            pipeline = Pipeline(scene, unpacked.survey, unpacked.drums)
            samples -= rendering.render(pipeline, unpacked.segments, start, stop)[0]
        return samples
