"""Write the tests' checkpoint with TensorFlow: Spleeter's layers, two features wide, with random weights.

It also holds `input`, and the masks that TensorFlow makes of it. Run it in this folder.
"""

from itertools import count

import numpy as np
import tensorflow.compat.v1 as tf

tf.disable_eager_execution()
rng = np.random.default_rng(0)
numbers = {kind: count() for kind in ("conv2d", "conv2d_transpose", "batch_normalization")}


def layer(kind, **values):
    number = next(numbers[kind])
    name = f"{kind}_{number}" if number else kind
    return [tf.Variable(np.float32(value), name=f"{name}/{part}") for part, value in values.items()]


def convolved(image, size, **options):
    kernel, bias = layer("conv2d", kernel=rng.normal(0, 0.2, (size, size, image.shape[3], 2)), bias=rng.random(2))
    return tf.nn.convolution(image, kernel, "SAME", **options) + bias


def normalised(image):
    parts = {part: rng.uniform(0.5, 1, image.shape[3]) for part in ("moving_mean", "moving_variance", "beta", "gamma")}
    return tf.nn.batch_normalization(image, *layer("batch_normalization", **parts), 1e-3)


def mask(image):
    skips = []
    for _ in range(6):
        skips.append(convolved(image, 5, strides=[2, 2]))
        image = tf.nn.leaky_relu(normalised(skips[-1]), 0.2)
    image = skips.pop()
    for width in (2, 2, 2, 2, 2, 1):
        shape = (5, 5, width, image.shape[3])
        kernel, bias = layer("conv2d_transpose", kernel=rng.normal(0, 0.3, shape), bias=rng.random(width))
        doubled = tf.nn.conv2d_transpose(image, kernel, (1, 2 * image.shape[1], 2 * image.shape[2], width), 2)
        image = normalised(tf.nn.relu(doubled + bias))
        image = tf.concat([skips.pop(), image], -1) if skips else image
    return tf.sigmoid(convolved(image, 4, dilation_rate=[2, 2]))


tile = np.float32(rng.random((8, 16, 2)))
masks = [mask(tf.constant(np.tile(tile, (1, 8, 8, 1))))[0, ::7, ::9] for _ in range(2)]
with tf.Session() as session:
    session.run(tf.global_variables_initializer())
    extras = [tf.Variable(tile, name="input"), tf.Variable(np.array(session.run(masks)), name="masks")]
    session.run(tf.variables_initializer([*extras, tf.train.get_or_create_global_step()]))
    tf.train.Saver().save(session, "./model", write_meta_graph=False, write_state=False)
