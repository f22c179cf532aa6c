"""Reference cases, random instances, and slow but plain ways to get the right answer."""

import itertools
import json
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from noma_gym import Instance, solve_batch

KINDS = ["generic", "twins", "dead", "low rank", "near line of sight", "identical strengths"]


def reference(name):
    lines = (Path(__file__).parents[1] / "reference" / f"{name}.jsonl").read_text().splitlines()
    cases = [json.loads(line) for line in lines]
    for case in cases:
        channels = np.array(case["channels_re"]) + 1j * np.array(case["channels_im"])
        case["instance"] = Instance(channels, case["noise"], case["power"])
    return cases


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_instance(seed, n_gbs, n_antennas, power=2.0, spread_db=6, **extras):
    rng = np.random.default_rng(seed)
    noise = 10 ** (rng.normal(size=n_gbs) * spread_db / 10)
    return Instance(gaussian(rng, n_gbs, n_antennas), noise, power, **extras)


def awkward_instance(kind, seed, n_gbs, n_antennas, **extras):
    rng = np.random.default_rng(seed)
    channels, noise = gaussian(rng, n_gbs, n_antennas), 10 ** (rng.normal(size=n_gbs) * 0.6)
    if kind == "twins":
        channels[-2:] = 0.7j * channels[:2]
    elif kind == "dead":
        channels[rng.integers(n_gbs, size=2)] = 0
    elif kind == "low rank":
        channels = gaussian(rng, n_gbs, 2) @ gaussian(rng, 2, n_antennas)
    elif kind == "near line of sight":
        channels = np.exp(1j * rng.normal(size=(n_gbs, 1)) * 0.3 * np.arange(n_antennas)) + 1e-5 * channels
    elif kind == "identical strengths":
        channels, noise = channels / np.linalg.norm(channels, axis=1, keepdims=True), 1
    return Instance(channels, noise, 10 ** rng.uniform(-3, 4), **extras)


def received_snr(instance, beamformers):
    """(N, J) the power of each stream at each GBS, over that GBS's noise."""
    return np.abs(instance.channels.conj() @ beamformers.T) ** 2 / instance.noise[:, None]


def rate_by_bisection(gains, power):
    gains = np.array([gain for gain in gains if gain > 0])
    if not len(gains) or power == 0:
        return 0.0
    lowest = 1 / gains.max()
    level = brentq(
        lambda x: np.maximum(x - 1 / gains, 0).sum() - power, lowest, lowest + 2 * power, xtol=1e-15
    )
    return np.log2(np.maximum(level * gains, 1)).sum()


def best_by_brute_force(instance, decoders=None):
    """The highest rate over every way to group the GBSs `decoders` (default: all) and leave some out."""
    labellings = [[]]
    for n in range(instance.n_gbs):
        may_decode = decoders is None or decoders[n]
        labellings = list(
            itertools.chain.from_iterable(
                ([*labels, j] for j in range(max(labels, default=0) + 2 if may_decode else 1))
                for labels in labellings
            )
        )
    return solve_batch([instance] * len(labellings), labellings).sum_rate.max()
