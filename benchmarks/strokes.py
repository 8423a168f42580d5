"""Does every true stroke help? Prints the scores after each of twelve, and can draw them.

A simulated user starts with one mark for each source, so that the stems have their names. Each stroke is then a box
over the loudest sound that a stem should not have, found from the right answer. The model is refitted after each.
"""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import field, painter, product, scenes
from benchmarks.cache import DEFAULT_FOLDER, Cache
from benchmarks.quality import figure, print_head, print_row
from benchmarks.recordings import data_parser
from benchmarks.spectra import sdr, treble
from sepeditor.dsp.arrays import Array

SCENES = {"song": field.vocal_rests, "speech": field.speech_noise, "duet": scenes.duet}
STROKES = 12
_COLOURS = "#0072b2", "#d55e00", "#009e73"


def paint(scene: scenes.Scene) -> Array:
    """(strokes + 1, 2): the SDR and the treble, before the first stroke and after each."""
    truth, boxes = np.array(list(scene.truth.values())), painter.paint(scene.truth, scene.rate)
    marks = list({box["source"]: box for box in reversed(boxes)}.values())
    scores = []
    for _ in range(STROKES + 1):
        stems = product.estimates(product.fit(replace(scene, marks=marks)))
        scores.append((sdr(truth, stems).mean(), treble(truth, stems, scene.rate)))
        marks = [*marks, painter.worst_leak(scene.truth, dict(zip(scene.truth, stems, strict=True)), scene.rate, marks)]
    return np.array(scores)


def draw(curves: dict[str, Array], path: Path) -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    import pyqtgraph as pg

    app = pg.mkQApp()
    pg.setConfigOptions(background="w", foreground="k", antialias=True)
    sheet = pg.GraphicsLayoutWidget(size=(900, 340), show=True)
    for column, measure in enumerate(("SDR, dB", "Treble of the dullest stem, dB")):
        plot = sheet.addPlot(labels={"left": measure, "bottom": "Strokes"})
        plot.showGrid(y=True, alpha=0.15)
        if column:
            sheet.addItem(legend := pg.LegendItem(frame=False, colCount=len(curves)), row=1, col=0, colspan=2)
        for (name, scores), colour in zip(curves.items(), _COLOURS, strict=False):
            curve = plot.plot(scores[:, column], pen=pg.mkPen(colour, width=2), symbolBrush=colour, symbolSize=6)
            if column:
                legend.addItem(curve, name)
    app.processEvents()
    sheet.grab().save(str(path))


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=SCENES, default=list(SCENES))
    parser.add_argument("--plot", type=Path, help="a PNG file to draw the scores in")
    parser.add_argument("--cache", type=Path, default=DEFAULT_FOLDER, help="where scenes are kept")
    options = parser.parse_args()
    cache, curves = Cache(options.cache, options.data, 0), {}
    print_head("Scene", "SDR before", "After twelve", "Worst stroke, SDR", "Worst stroke, treble")
    for name in options.only:
        build = SCENES[name]
        scores = curves[name] = paint(cache.get(build.__name__, partial(build, options.data, np.random.default_rng(0))))
        print_row(name, *(figure(value, 2) for value in (*scores[[0, -1], 0], *np.diff(scores, axis=0).min(0))))
    if options.plot:
        draw(curves, options.plot)


if __name__ == "__main__":
    main()
