"""The way from labels to an outcome, against the checker, which shares no code with it."""

from dataclasses import replace

import numpy as np
import pytest

from noma_gym import check_beams, solve_batch
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.scenarios import make_scenario

KEYS = np.arange(12, dtype=np.uint64)
OPTIONS = [{}, {"occupied_share": 0.5}, {"occupied_share": 0.5, "cooperation": True, "outer_gbs": 3}]


def draws_and_labels(options):
    truth = make_scenario(n_gbs=6, n_antennas=6, **options).draw(KEYS)
    return truth, np.random.default_rng(0).integers(0, 4, (len(KEYS), 6))


@pytest.mark.parametrize("options", OPTIONS)
def test_beams_designed_on_an_estimate_are_judged_on_the_truth(options):
    truth, labels = draws_and_labels(options)
    errors = np.random.default_rng(1).normal(size=(*truth.channels.shape, 2)) @ [1, 1j]
    estimate = replace(truth, channels=truth.channels * (1 + 0.3 * errors))
    outcome = Transmitter().outcome(truth, labels, 3, estimate)

    assert np.array_equal(outcome.designed.beamformers, solve_batch(estimate, labels).beamformers)
    assert outcome.sum_rate.mean() < 0.9 * outcome.designed.sum_rate.mean()
    for row, instance in enumerate(truth):
        checked = check_beams(instance, labels[row], outcome.designed.beamformers[row])
        assert outcome.rates[row] == pytest.approx(checked.rates)
        assert outcome.delivered()[row].sum_rate == pytest.approx(checked.sum_rate)
        assert outcome.interference_w[row] == pytest.approx(checked.interference_w, rel=1e-9, abs=0)
        lost = checked.user_rates_without_uav - checked.user_rates
        assert outcome.user_rate_losses[row] == pytest.approx(lost, abs=1e-9)


@pytest.mark.parametrize("options", OPTIONS)
def test_an_estimate_that_is_true_gives_the_outcome_that_needs_no_judging(options):
    truth, labels = draws_and_labels(options)
    plain = Transmitter().outcome(truth, labels, 3)
    judged = Transmitter().outcome(truth, labels, 3, estimate=truth)
    assert plain.interference_w is None and plain.sum_rate.min() > 0
    assert judged.rates == pytest.approx(plain.rates)
    assert judged.user_rate_losses == pytest.approx(0, abs=1e-9)
    assert np.array_equal(judged.outer_rate_loss(), plain.outer_rate_loss())
    assert plain.outer_rate_loss().any() == ("outer_gbs" in options)
