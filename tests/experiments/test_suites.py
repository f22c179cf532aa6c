import hashlib
from dataclasses import replace

import numpy as np
import pytest

from noma_gym.experiments.suites import SUITES, find_suite, suite_scoring
from noma_gym.scenarios.keys import SUITE, key_parts
from noma_gym.scenarios.rounding import rounded_batch

# A published suite never changes. If one of these fails, restore the draws or add a new version.
FINGERPRINTS = {
    "paper-13dbm-v1": "28dcc2253566eb79",
    "paper-23dbm-v1": "8e46796240beef30",
    "paper-33dbm-v1": "438274a6c7ef9eef",
    "paper-43dbm-v1": "45e78911e5eb7f03",
    "medium-v1": "bd36c8d855be2cae",
    "large-v1": "001efe27caa69089",
    "huge-v1": "a7ab4f612bb4348b",
    "city-v1": "321872c79229ad75",
    "city-uma-v1": "4965dcd626286b49",
    "city-backhaul-v1": "40f04d9dfc95956e",
    "city-budget-v1": "94af1f1b34475c6d",
    "flight-v1": "f878e1ce487aaa9a",
    "navigate-v1": "5303ba91743974d1",
}


def draws_of(episode):
    """Of a mission, a sample of its places and slots."""
    missions = getattr(episode, "missions", None)
    return missions[0].instances(np.arange(0, 231, 23), np.arange(0, 41, 4)) if missions else episode.batch


@pytest.mark.parametrize("name", SUITES)
def test_a_suite_is_the_same_everywhere(name):
    scoring = suite_scoring(SUITES[name])
    digest = hashlib.sha256()
    for key in SUITES[name].keys().tolist():
        batch = draws_of(scoring.draw(key))
        for array in (batch.channels.view(np.float64), batch.noise, batch.power):
            digest.update(array.astype("<f8").tobytes())
        digest.update(b"" if batch.backhaul is None else batch.backhaul.tobytes())
        if batch.outer is not None:
            digest.update(
                batch.outer.channels.astype("<c16").tobytes() + batch.outer.noise.astype("<f8").tobytes()
            )
    assert digest.hexdigest()[:16] == FINGERPRINTS[name]


@pytest.mark.parametrize("name", SUITES)
def test_no_value_is_near_enough_to_a_rounding_edge_for_a_maths_library_to_tip_it(name):
    exact = type(suite_scoring(SUITES[name]))(SUITES[name].options)
    batches = [draws_of(exact.draw(key)) for key in SUITES[name].keys().tolist()]
    for batch in batches + [batch.outer for batch in batches if batch.outer is not None]:
        rounded = rounded_batch(batch)
        scale = np.abs(batch.channels).max(axis=-1, keepdims=True)
        assert (np.abs(rounded.channels - batch.channels) < 3e-5 * scale).all()
        for error in (-1e-12, 1e-12):  # thousands of units in the last place
            moved = replace(
                batch,
                channels=batch.channels + error * (1 + 1j) * scale,
                noise=batch.noise * (1 + error),
                power=batch.power * (1 + error),
            )
            for field in ("channels", "noise", "power"):
                assert getattr(rounded_batch(moved), field).tobytes() == getattr(rounded, field).tobytes()


def test_suite_keys_lie_outside_training_and_validation():
    keys = np.concatenate([suite.keys() for suite in SUITES.values()])
    assert set(key_parts(keys)[0]) == {SUITE}


def test_short_names():
    assert [find_suite(name).name for name in ("paper", "Huge")] == ["paper-33dbm-v1", "huge-v1"]
