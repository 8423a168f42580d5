import pytest

from tests.fuzz.targets import TARGETS, seeds


@pytest.mark.parametrize("name", TARGETS)
def test_parsers_survive_their_seeds_cut_at_many_places(name):
    """The targets hold the assertions."""
    for seed in seeds(name):
        for length in range(len(seed), 0, -(len(seed) // 30 + 1)):
            TARGETS[name](seed[:length])
