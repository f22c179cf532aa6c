"""The Doppler shift of the line of sight, and shadowing that belongs to the place."""

import numpy as np
import pytest
from scipy import stats

from noma_gym.scenarios import shadow_fields
from noma_gym.scenarios.flight.draws import FlightScenario
from noma_gym.scenarios.navigate.draws import MissionScenario

WAVELENGTH_M = 299_792_458 / 2e9
ONLY_LOS = {"doppler": True, "rician_factor": 1e30, "n_slots": 6}
each_kind = pytest.mark.parametrize("follow_uav", [False, True], ids=["fixed", "followed"])


def flights(n=1, **options):
    return FlightScenario.from_options(**options).draw_joined(np.arange(n, dtype=np.uint64))


def turns_rad(channels):
    return np.angle(channels[1:, :, 0] * channels[:-1, :, 0].conj())


@each_kind
def test_the_line_of_sight_turns_at_the_speed_towards_each_gbs(follow_uav):
    flight = flights(**ONLY_LOS, slot_s=1e-3, outer_gbs=3, feedback_delay_slots=2, follow_uav=follow_uav)
    for cells in flight.truth, flight.truth.outer:
        towards = (cells.geometry.gbs_m - cells.geometry.uav_m[:, None])[:-1]
        towards /= np.linalg.norm(towards, axis=2, keepdims=True)
        closing_m = np.einsum("tnx,tx->tn", towards, flight.moves[:-1, :3])
        expected = -2 * np.pi * closing_m / WAVELENGTH_M  # the GBS receives the conjugate
        assert 0.3 < np.abs(expected).max() < 0.63
        np.testing.assert_allclose(turns_rad(cells.channels), expected, atol=1e-4)
    np.testing.assert_allclose(flight.estimates.channels[2:], flight.truth.channels[:-2], rtol=1e-9)


def test_an_antenna_meets_the_phase_that_the_one_ahead_of_it_had():
    channels = flights(**ONLY_LOS, slot_s=WAVELENGTH_M / 2 / 15, turn_rate_deg_s=0).truth.channels
    np.testing.assert_allclose(channels[1:, :, 0], channels[:-1, :, 1], rtol=5e-3)


def test_the_scattering_is_not_turned_with_the_line_of_sight():
    mixed, los, scattered = (
        flights(**ONLY_LOS | {"rician_factor": factor}, slot_s=1e-3).truth.channels for factor in (3, 1e30, 0)
    )
    np.testing.assert_allclose(mixed, 0.75**0.5 * los + 0.5 * scattered, rtol=1e-9)
    values = flights(200, **ONLY_LOS | {"rician_factor": 0}, slot_s=2e-3, n_gbs=1).truth.channels
    values = values.reshape(200, 6, -1) / np.abs(values).reshape(200, 6, -1).mean(axis=(1, 2), keepdims=True)
    correlation = np.mean(values[:, 1:] * values[:, :-1].conj()) / np.mean(np.abs(values) ** 2)
    assert correlation == pytest.approx(0.642, abs=0.04)  # J0(1.258)


@pytest.mark.parametrize(
    ("options", "turns"), [({}, True), ({"doppler": False}, False), ({"slot_s": 20}, True)], ids=str
)
def test_the_phase_is_that_of_a_single_draw_only_without_doppler(options, turns):
    assert (np.abs(turns_rad(flights(**ONLY_LOS | options).truth.channels)).max() > 1e-9) == turns


def test_a_field_is_gaussian_with_an_exponential_correlation_in_every_direction():
    gaps_m = np.array([0, 2, 10, 37, 80, 400])
    places_m = np.array([5000, -300, 50]) + np.vstack(
        [np.outer(gaps_m, u) for u in ([1, 0, 0], [0.6, 0.8, 0])]
    )
    names = np.arange(4000)[None]
    variates = shadow_fields.link_variates(np.ones(1, np.uint64), names, places_m[None], (50, 37, 120))
    fields = stats.norm.ppf(variates[0]), *variates[1:]
    for values, distance_m in zip(fields, (50, 37, 120), strict=True):
        assert stats.kstest(values[0], "norm").pvalue > 1e-3
        np.testing.assert_allclose(
            np.corrcoef(values)[0], np.tile(np.exp(-gaps_m / distance_m), 2), atol=0.05
        )
    assert np.abs(np.corrcoef([values[0] for values in fields]) - np.eye(3)).max() < 0.05


def shadowing_db(n=1, **options):
    """(n, T, N) the shadowing of flights, and whether each link has a line of sight."""
    options |= {"spatial_consistency": True, "rician_factor": 1e30, "n_antennas": 2}
    on, off = (np.abs(flights(n, shadowing=flag, **options).truth.channels) for flag in (True, False))
    shape = n, -1, on.shape[1]
    is_los = np.isclose(on[..., 0], on[..., 1], rtol=1e-9, atol=0)
    return 20 * np.log10(on / off)[..., 0].reshape(shape), is_los.reshape(shape)


@each_kind
def test_a_place_is_the_same_on_the_way_back(follow_uav, tmp_path):
    route = tmp_path / "out_and_back.csv"
    route.write_text("x,y,agl\n0,0,50\n300,0,50\n0,0,50\n")
    options = {"route": route, "propagation": "umi-av", "follow_uav": follow_uav, "n_gbs": 7}
    (values,), (is_los,) = shadowing_db(**options)
    if follow_uav:  # a GBS may come back at another index
        values, is_los = np.sort(values), np.sort(is_los)
    same = np.isclose(values[1:40], values[:40:-1], atol=1e-6).all(axis=1)
    assert same.all() and values.std() > 2
    assert (is_los[1:40] == is_los[:40:-1]).all() and 0 < is_los.mean() < 1


@pytest.mark.parametrize(
    ("model", "height_m", "los", "distance_m"),
    [
        ("rma-av", 100, True, 37),
        ("rma-av", 11, False, 120),
        ("uma-av", 120, True, 37),
        ("uma-av", 23, False, 50),
        ("umi-av", 200, True, 10),
        ("umi-av", 25, False, 13),
    ],
)
def test_each_model_and_state_has_its_correlation_distance(model, height_m, los, distance_m):
    options = {"n_slots": 2, "slot_s": 1, "speed_m_s": distance_m, "uav_height_m": height_m, "n_gbs": 20}
    values, is_los = shadowing_db(200, propagation=model, **options)
    before, after = values.swapaxes(0, 1)[:, (is_los == los).all(axis=1)]
    assert len(before) > 500
    assert np.corrcoef(before, after)[0, 1] == pytest.approx(np.exp(-1), abs=0.07)


def test_a_function_gets_fields_with_the_span_as_their_distance_on_a_mission():
    def shadowed(links):
        return -80 + links.normal, links.uniform

    scenario = MissionScenario.from_options(
        propagation=shadowed, spatial_consistency=True, shadowing_span_m=100, mission_length_m=300
    )
    pairs = []
    for key in range(40):
        mission = scenario.draw(key)
        los, scattered = mission.gains.swapaxes(0, 1)
        variates = np.stack([10 * np.log10(los + scattered) + 80, stats.norm.ppf(los / scattered)])
        gaps_m = np.linalg.norm(mission.uav_m[:, None] - mission.uav_m, axis=2)
        here, there = np.nonzero(np.isclose(gaps_m, 50))
        pair, first, second = np.nonzero(mission.served[here, :, None] == mission.served[there, None])
        pairs.append([variates[:, here[pair], first], variates[:, there[pair], second]])
    for here, there in np.concatenate(pairs, axis=2).swapaxes(0, 1):
        assert np.corrcoef(here, there)[0, 1] == pytest.approx(np.exp(-0.5), abs=0.04)


def test_fixed_and_followed_flights_read_the_same_fields_whatever_the_batch():
    options = {"propagation": "umi-av", "spatial_consistency": True, "gbs_choice": "strongest", "n_slots": 1}
    options |= {"doppler": True}
    fixed = flights(2, **options).truth.channels
    np.testing.assert_allclose(flights(2, follow_uav=True, **options).truth.channels, fixed, rtol=1e-9)
    np.testing.assert_array_equal(flights(1, **options).truth.channels, fixed[:1])
