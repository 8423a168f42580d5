"""A whole job with the default method: a tom's softest hit is taken for bleed, and is kept from Places to check."""

import soundfile

from tests.separators.auto_debleed.rooms import RATE, span
from tests.separators.auto_debleed.test_drums import kit


def test_a_removed_drum_hit_is_kept_from_the_places_to_check(launch, tmp_path):
    (drums, tracks), hit = kit({1.25: 1.0, 3.25: 0.8, 7.25: 0.003}), span(7.3, 7.55)
    paths = [tmp_path / f"{name}.wav" for name in ("kick", "snare", "tom", "overhead")]
    for path, samples in zip(paths, tracks, strict=True):
        soundfile.write(path, samples[: 9 * RATE], RATE, "FLOAT")
    user = launch()
    user.drop(*paths)

    def share_kept():
        return user.editor.result.cleaned(hit.start, hit.stop)[2] @ drums[2, hit] / (drums[2, hit] @ drums[2, hit])

    removed = share_kept()
    user.press("C")
    user.settle()
    (row,) = [k for k, p in enumerate(user.window.places.offered) if p.track == 2 and p.start < 7.3 < p.end]
    user.click_cell(user.find("Places to check"), row)
    user.click("Keep (Y)")
    user.settle()
    assert removed < 0.35 and share_kept() > 0.6
