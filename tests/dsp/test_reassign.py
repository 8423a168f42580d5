import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sepeditor.dsp.reassign import reassignment


def moved(stems, silence):
    stems = np.array(stems, np.complex64)[:, None]
    return (stems + reassignment(stems, np.array(silence, np.float32)[:, None]))[:, 0]


def test_the_others_gain_in_step_with_their_levels():
    np.testing.assert_allclose(moved([4, 1, 3], [1, 0, 0]), [0, 2, 6], atol=1e-4)


def test_a_forced_source_is_emptied_even_when_the_other_is_doubted():
    np.testing.assert_allclose(moved([4, 1], [1, 0.5]), [0, 5], atol=1e-4)


def test_silencing_everything_moves_nothing():
    np.testing.assert_array_equal(moved([4, 1], [1, 1]), [4, 1])


@given(st.lists(st.tuples(st.sampled_from([0, 1e-20, -1, 1e6]), st.sampled_from([0, 0.5, 1])), min_size=1, max_size=4))
def test_the_sum_is_kept(pairs):
    stems, silence = zip(*pairs, strict=True)
    np.testing.assert_allclose(moved(stems, silence).sum(), sum(stems), atol=1e-5 * np.abs(stems).max())
