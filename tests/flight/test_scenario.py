import numpy as np
import pytest
import scipy.special

from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.flight.draws import FlightScenario
from noma_gym.scenarios.flight.processes import clarke_scattering
from noma_gym.scenarios.keys import validation_keys

KEYS = validation_keys(60)
EVERYTHING = {
    "propagation": "umi-av",
    "occupied_share": 0.75,
    "cooperation": True,
    "estimation_error_db": -10,
    "feedback_delay_slots": 2,
    "user_stay_s": 2,
}


def mean_gains(batch):
    return 1e-4 / ((batch.geometry.gbs_m - batch.geometry.uav_m[:, None]) ** 2).sum(axis=2)


def scattering(**options):
    """(flights, slots, N, M) the channels of Rayleigh flights, at unit power."""
    truth = FlightScenario.from_options(rician_factor=0, n_slots=40, **options).draw_joined(KEYS).truth
    return (truth.channels / np.sqrt(mean_gains(truth))[..., None]).reshape(len(KEYS), 40, 8, 6)


def correlation(values, lag):
    return (values[:, lag:] * values[:, :-lag].conj()).mean()


def test_a_flight_depends_on_its_key_alone():
    scenario = FlightScenario.from_options(n_slots=9, **EVERYTHING)
    alone, joined = scenario.draw(KEYS[2]), scenario.draw_joined(KEYS[:4]).take(np.arange(18, 27))
    assert np.array_equal(alone.moves, joined.moves)
    for name in ("channels", "noise", "occupied", "backhaul", "user_power"):
        assert np.array_equal(getattr(alone.truth, name), getattr(joined.truth, name))
        assert np.array_equal(getattr(alone.known, name), getattr(joined.known, name))


def test_the_uav_flies_nose_first_at_its_speed_past_fixed_gbs():
    flight = FlightScenario.from_options(speed_m_s=20, slot_s=0.25, turn_rate_deg_s=10).draw(3)
    place = flight.truth.geometry
    steps = np.diff(place.uav_m, axis=0)
    assert steps == pytest.approx(flight.moves[:-1, :3])
    assert steps[:, 0] + 1j * steps[:, 1] == pytest.approx(5 * np.exp(1j * place.heading_rad[:-1]))
    assert np.diff(place.heading_rad) == pytest.approx(flight.moves[:-1, 3])
    assert np.ptp(place.heading_rad) > 0.1
    assert (place.gbs_m == place.gbs_m[0]).all()


def test_turns_have_the_given_spread():
    turns = FlightScenario.from_options(turn_rate_deg_s=4, slot_s=5).draw_joined(KEYS).moves[:, 3]
    assert np.degrees(turns.std()) == pytest.approx(20, rel=0.05)


def test_each_slot_has_the_los_channel_of_a_single_draw_at_that_pose():
    flight = FlightScenario.from_options(rician_factor=1e30, uav_array="planar", n_slots=20).draw(4)
    for slot in (flight.truth[0], flight.truth[19]):
        (x, y, _), heading = slot.geometry.uav_m, np.degrees(slot.geometry.heading_rad) % 360
        options = {"uav_x_m": x, "uav_y_m": y, "uav_heading_deg": heading, "n_gbs": 19}
        still = make_scenario(rician_factor=1e30, uav_array="planar", **options).draw([0])[0]
        same = np.abs(slot.geometry.gbs_m[:, None] - still.geometry.gbs_m).sum(axis=2).argmin(axis=1)
        np.testing.assert_allclose(slot.channels, still.channels[same], rtol=1e-9)


def test_scattering_keeps_its_power_and_has_the_given_correlation():
    values = scattering(scatter_correlation=0.8)
    assert (np.abs(values[:, [0, -1]]) ** 2).mean(axis=(0, 2, 3)) == pytest.approx(1, abs=0.06)
    assert [correlation(values, lag) for lag in (1, 4)] == pytest.approx([0.8, 0.8**4], abs=0.025)


@pytest.mark.parametrize(("phase", "bessel"), [(1.0, 0.7652), (2.4048, 0.0), (3.8317, -0.4028)])
def test_doppler_gives_clarkes_correlation(phase, bessel):
    doppler_hz = 30 * 3.5e9 / 299_792_458
    values = scattering(doppler=True, speed_m_s=30, carrier_ghz=3.5, slot_s=phase / (2 * np.pi * doppler_hz))
    assert correlation(values, 1) == pytest.approx(bessel, abs=0.02)


def test_doppler_follows_clarke_at_every_lag():
    values = scattering(doppler=True, slot_s=2e-4)
    lags = np.array([1, 5, 12, 20, 31])
    clarke = scipy.special.j0(2 * np.pi * 15 * 2e9 / 299_792_458 * 2e-4 * lags)
    assert clarke[3] == pytest.approx(-0.06, abs=0.01)
    assert [correlation(values, lag) for lag in lags] == pytest.approx(clarke, abs=0.04)
    assert (np.abs(values) ** 2).mean() == pytest.approx(1, abs=0.04)
    assert (np.abs(values) ** 2 < 0.1).mean() == pytest.approx(1 - np.exp(-0.1), abs=0.01)  # Rayleigh fades


def test_doppler_holds_over_a_long_flight_and_keeps_links_apart():
    keys, cells, travelled_m = np.array([3], np.uint64), np.arange(8)[None], np.arange(5000) * 0.03
    values = clarke_scattering(keys, cells, travelled_m, 2.0, 6)[0].reshape(5000, -1)
    for lag in (1, 3, 50, 4100):
        measured = (values[lag:] * values[:-lag].conj()).mean().real
        assert measured == pytest.approx(
            scipy.special.j0(2 * np.pi * 0.03 * lag / 0.1499), abs=0.04 + 0.1 * (lag > 99)
        )
    assert np.abs(np.corrcoef(values.T) - np.eye(48)).mean() < 0.08


def test_users_stay_in_their_cells_for_a_while_and_set_the_noise():
    truth = FlightScenario.from_options(user_stay_s=5, inter_cell_interference=False).draw_joined(KEYS).truth
    users = truth.geometry.users_m.reshape(len(KEYS), 100, 8, 2)
    assert np.diff(users, axis=1).any(axis=3).mean() == pytest.approx(1 - np.exp(-0.1), rel=0.05)
    distances = np.linalg.norm(
        truth.geometry.users_m[:, :, None] - truth.geometry.gbs_m[:, None, :, :2], axis=3
    )
    assert (distances.argmin(axis=2) == np.arange(8)).all()
    loss_db = 128.1 + 37.6 * np.log10(distances.min(axis=2) / 1000)
    np.testing.assert_allclose(truth.user_power, 10 ** ((23 - 30 - loss_db) / 10), rtol=1e-9)


def test_3gpp_links_keep_their_shadowing_for_a_span_of_travel():
    options = {"propagation": "uma-av", "uav_height_m": 150, "rician_factor": 1e30, "speed_m_s": 10}
    shadowed, plain = (
        FlightScenario.from_options(shadowing=on, **options).draw_joined(KEYS) for on in (True, False)
    )
    ratio = np.abs(shadowed.truth.channels / plain.truth.channels)[..., 0]
    shadow_db = 20 * np.log10(ratio).reshape(len(KEYS), 100, 8)
    changes = np.abs(np.diff(shadow_db, axis=1)) > 1e-9
    assert (changes[:, :95].reshape(len(KEYS), 19, 5, 8).sum(axis=2) == 1).all()  # once in every 25 m
    assert changes.all(axis=2).mean() < 0.01
    assert shadow_db.std() == pytest.approx(4.64 * np.exp(-0.0066 * 150), rel=0.03)


def test_3gpp_links_keep_their_los_state():
    options = {"propagation": "umi-av", "rician_factor": 1e30, "speed_m_s": 2}
    sizes = np.abs(FlightScenario.from_options(**options).draw_joined(KEYS).truth.channels)
    in_sight = (sizes.std(axis=2) < 1e-6 * sizes.mean(axis=2)).reshape(len(KEYS), 100, 8)
    assert 0.3 < in_sight.mean() < 0.95
    assert 0.002 < np.diff(in_sight, axis=1).mean() < 1 / 25


def test_estimates_carry_the_given_error_and_delay_and_leave_the_truth_alone():
    noisy = FlightScenario.from_options(estimation_error_db=-13).draw_joined(KEYS[:10])
    errors = np.abs(noisy.known.channels - noisy.truth.channels) ** 2 / mean_gains(noisy.truth)[..., None]
    assert errors.mean() == pytest.approx(10**-1.3, rel=0.02)
    assert np.array_equal(
        noisy.truth.channels, FlightScenario.from_options().draw_joined(KEYS[:10]).truth.channels
    )
    late = FlightScenario.from_options(feedback_delay_slots=2, n_slots=5, user_stay_s=0).draw_joined(KEYS[:2])
    measured = [0, 0, 0, 1, 2, 5, 5, 5, 6, 7]
    assert np.array_equal(late.known.channels, late.truth.channels[measured])
    assert np.array_equal(late.known.noise, late.truth.noise[measured])
    assert np.array_equal(late.known.geometry.uav_m, late.truth.geometry.uav_m)


def test_parts_can_be_held_fixed():
    scenario = FlightScenario.from_options(fixed_uav=True, fixed_fading=True)
    first, second = scenario.draw(1).truth, scenario.draw(2).truth
    assert np.array_equal(first.channels, second.channels)
    assert not np.array_equal(first.noise, second.noise)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"handover_cost": 1}, "nearest valid one is 'handover_cost_bps_hz'"),
        ({"handover_cost_bps_hz": -1}, "handover_cost_bps_hz must be"),
        ({"scatter_correlation": 1.1}, "scatter_correlation must be"),
        ({"slot_s": float("nan")}, "slot_s must be"),
        ({"n_slots": 0}, "n_slots must be"),
        ({"n_slots": 5, "route": "route.csv"}, "route or n_slots, not both"),
        ({"n_slots": 100_000, "n_gbs": 80, "n_antennas": 64}, "over the limit of 4 GiB"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        FlightScenario.from_options(**options)


def test_a_channel_file_is_refused_as_it_has_no_positions(tmp_path):
    np.save(tmp_path / "channels.npy", np.ones((8, 6), complex))
    with pytest.raises(ValueError, match="a flight needs positions"):
        FlightScenario.from_options(channels=tmp_path / "channels.npy")


def test_options_without_effect_are_pointed_out():
    assert (
        "scatter_correlation" in FlightScenario.from_options(doppler=True, scatter_correlation=0.98).notes[0]
    )
    notes = FlightScenario.from_options(doppler=True, scatter_correlation=0.5, user_loss_weight=1).notes
    assert notes == ("These options have no effect on this flight: scatter_correlation, user_loss_weight.",)
