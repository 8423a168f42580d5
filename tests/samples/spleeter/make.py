"""Write the tests' checkpoints with Spleeter's own networks and settings, two features wide, with random weights.

Each also holds `input`, and the `masks` that Spleeter makes of it. Run it in this folder, with spleeter installed.
"""

import json
from importlib.resources import files

import numpy as np
import tensorflow.compat.v1 as tf
from spleeter.model import get_model_function

tf.disable_eager_execution()
for name in ("2stems", "4stems", "5stems"):
    settings, rng = json.loads((files("spleeter.resources") / f"{name}.json").read_text()), np.random.default_rng(0)
    with tf.Graph().as_default(), tf.Session() as session:
        tile = np.float32(0.1 + rng.random((8, 16, 2)))
        image = tf.constant(np.tile(tile, (1, 8, 8, 1)))
        build, stems = get_model_function(settings["model"]["type"]), settings["instrument_list"]
        outputs = build(image, stems, {**settings["model"]["params"], "conv_n_filters": [2] * 6})
        for weights in tf.global_variables():
            kernel = "kernel" in weights.name
            weights.load(rng.normal(0, 0.25, weights.shape) if kernel else rng.uniform(0.5, 1, weights.shape), session)
        masks = session.run([(outputs[f"{stem}_spectrogram"] / image)[0, ::7, ::9] for stem in stems])
        extras = [tf.Variable(tile, name="input"), tf.Variable(np.array(masks), name="masks")]
        session.run(tf.variables_initializer([*extras, tf.train.get_or_create_global_step()]))
        tf.train.Saver().save(session, f"{name}/model", write_meta_graph=False, write_state=False)
