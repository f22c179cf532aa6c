import numpy as np
import pytest
from scipy import stats

from noma_gym.scenarios import keys, random

KEYS = keys.evaluation_keys(0, 2000)
ITEMS = np.tile(np.arange(4), (2000, 1))


def test_uniforms_are_splitmix64():
    mask = 2**64 - 1
    step = 0x9E3779B97F4A7C15

    def mixed(z):
        z &= mask
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & mask
        z = (z ^ z >> 27) * 0x94D049BB133111EB & mask
        return z ^ z >> 31

    assert mixed(step) == 0xE220A8397B1DCDAF  # the generator's first output from seed 0
    state = mixed(mixed(mixed(int(KEYS[7]) + step) + 20) + 3)
    expected = [(mixed(state + i * step) >> 11) / 2**53 for i in (1, 2, 3)]
    assert random.uniforms(KEYS, 20, ITEMS, 3)[7, 3].tolist() == expected


def test_normals_follow_the_normal_law_into_both_tails():
    sample = random.normals(KEYS, 20, ITEMS, 1000).ravel()
    edges = np.concatenate([[-99, -4.3], np.linspace(-4, 4, 161), [4.3, 99]])
    counts = np.histogram(sample, edges)[0]
    expected = np.diff(stats.norm.cdf(edges)) * len(sample)
    assert stats.chisquare(counts, expected).pvalue > 0.01
    tail = np.abs(sample[np.abs(sample) > 3.6])
    assert stats.kstest(tail, stats.truncnorm(3.6, np.inf).cdf).pvalue > 0.01


def test_neighbouring_keys_streams_and_items_are_uncorrelated():
    first, second = (random.complex_normals(KEYS, stream, ITEMS, 2).reshape(2000, -1) for stream in (20, 21))
    columns = np.hstack([first[:-1], second[:-1], first[1:]]).view(float)
    assert np.abs(np.cov(columns.T) - np.eye(48) / 2).max() < 0.06


def test_subkeys_differ():
    assert len(np.unique(random.subkeys(KEYS, 20, ITEMS))) == ITEMS.size


def test_key_ranges_are_disjoint_and_ordered():
    ranges = [
        keys.training_keys(np.random.default_rng(0), 1000),
        keys.validation_keys(1000),
        keys.evaluation_keys(0, 1000),
        keys.evaluation_keys(keys.MAX_SEED, 1000),
        keys.suite_keys("paper", 1000),
        keys.suite_keys("large", 1000),
    ]
    assert len(np.unique(np.concatenate(ranges))) == 6000
    assert [set((part >> np.uint64(62)).tolist()) for part in ranges] == [{0}, {1}, {2}, {2}, {3}, {3}]
    assert np.array_equal(keys.suite_keys("paper", 10), ranges[4][:10])


def test_training_keys_use_their_whole_range_with_a_32_bit_generator():
    drawn = keys.training_keys(np.random.Generator(np.random.MT19937(0)), 100)
    assert 2**61 < drawn.max() < 2**62


@pytest.mark.parametrize("seed", [-1, 2**32, 0.5])
def test_a_seed_outside_the_series_is_refused(seed):
    with pytest.raises(ValueError, match="seed must be a whole number from 0 to 4294967295"):
        keys.evaluation_keys(seed, 3)
