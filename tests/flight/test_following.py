"""With `follow_uav`, which GBSs a flight has, and what belongs to their cells."""

import numpy as np
import pytest

from noma_gym.scenarios.flight import cell_processes, following
from noma_gym.scenarios.flight.draws import FlightScenario
from noma_gym.scenarios.hexagons import HexagonalGrid

FAST = {"follow_uav": True, "n_slots": 40, "speed_m_s": 100}
SITES = np.random.default_rng(0).uniform(-1500, 1500, (60, 2)).round()


@pytest.fixture
def points(tmp_path):
    def write(name, rows):
        np.savetxt(tmp_path / name, rows, delimiter=",", header="x,y", comments="")
        return tmp_path / name

    return write


def places(batch):
    """(T, N) each GBS's position as one number."""
    return batch.geometry.gbs_m[..., :2] @ [1, 1j]


def by_cell(values, *batches):
    """{(slot, place): values(batch)[slot, index]} over all GBSs of the batches."""
    return {
        (slot, place): values(batch)[slot, index]
        for batch in batches
        for (slot, index), place in np.ndenumerate(places(batch))
    }


@pytest.mark.parametrize("choice", ["nearest", "strongest"])
@pytest.mark.parametrize("given", [False, True])
def test_each_slot_has_the_nearest_sites_and_those_that_stay_keep_their_index(points, choice, given):
    route = {"route": points("route.csv", [(-1400, 0), (1400, 300)]), "n_slots": None} if given else {}
    scenario = FlightScenario.from_options(
        **FAST | route, sites=points("sites.csv", SITES), gbs_choice=choice, slot_s=2
    )
    flight = scenario.draw(3)
    sites, at = SITES @ [1, 1j], places(flight.truth)
    for slot, uav in enumerate(flight.truth.geometry.uav_m[:, :2] @ [1, 1j]):
        assert set(at[slot]) == set(sites[np.argsort(abs(sites - uav))[:8]])
        before = at[max(slot - 1, 0)]
        assert flight.new_gbs[slot].tolist() == [place not in before for place in at[slot]]
        assert (at[slot] == before)[~flight.new_gbs[slot]].all()
    assert flight.new_gbs.sum(axis=1).max() > 1


@pytest.mark.parametrize("model", ["uma-av", "rma-av", "umi-av"])
def test_the_strongest_are_chosen_with_the_shadowing_that_their_channels_have(points, model):
    # With next to no scattering on a LoS link, and many antennas otherwise, a channel shows its mean gain.
    options = FAST | {
        "sites": points("sites.csv", SITES[:20] / 3),
        "propagation": model,
        "rician_factor": 1e12,
    }
    options |= {"n_slots": 12, "n_antennas": 256, "gbs_choice": "strongest"}
    few, everyone = (FlightScenario.from_options(**options, n_gbs=n).draw(0).truth for n in (3, 20))
    gains = [np.sort((abs(batch.channels) ** 2).mean(axis=2))[:, -3:] for batch in (few, everyone)]
    np.testing.assert_allclose(*gains, rtol=0.25)
    assert len(set(places(few).ravel())) > 5


@pytest.mark.parametrize("options", [{}, {"doppler": True}, {"propagation": "umi-av"}], ids=str)
def test_a_cell_is_the_same_whether_it_stays_returns_or_is_an_outer_cell(points, options):
    route = points("route.csv", [(0, 0), (1200, 100), (0, 0)])
    options = FAST | options | {"route": route, "n_slots": None, "occupied_share": 0.5, "user_stay_s": 3}
    few = FlightScenario.from_options(**options, n_gbs=3, outer_gbs=4).draw(5)
    many = FlightScenario.from_options(**options, n_gbs=30).draw(5).truth
    assert set(places(few.truth)[0]) & set(places(few.truth)[-1]) - set(places(few.truth)[24])
    for values in (
        lambda x: x.channels,
        lambda x: x.geometry.users_m,
        lambda x: x.occupied,
        lambda x: x.user_power,
    ):
        found, expected = by_cell(values, few.truth, few.truth.outer), by_cell(values, many)
        np.testing.assert_allclose([*found.values()], [expected[where] for where in found], rtol=1e-9)
    occupied = {(place, flag) for (_, place), flag in by_cell(lambda x: x.occupied, many).items()}
    assert len(occupied) == len(dict(occupied))
    assert 0.3 < np.mean([flag for _, flag in occupied]) < 0.7


def test_a_gbs_has_the_channel_that_it_has_in_a_flight_with_fixed_gbs():
    options = FAST | {"doppler": True, "propagation": "umi-av"}
    moving, fixed = (
        by_cell(
            lambda x: x.channels, FlightScenario.from_options(**options | {"follow_uav": flag}).draw(2).truth
        )
        for flag in (True, False)
    )
    shared = moving.keys() & fixed.keys()
    assert 20 < len(shared) < len(fixed)
    np.testing.assert_allclose([moving[x] for x in shared], [fixed[x] for x in shared], rtol=1e-9)


def test_noise_and_backhaul_are_those_of_each_slots_cells():
    truth = FlightScenario.from_options(**FAST, occupied_share=0.6, cooperation=True).draw(1).truth
    at, users = places(truth), truth.geometry.users_m @ [1, 1j]
    received_dbm = 23 - 128.1 - 37.6 * np.log10(abs(at[:, :, None] - users[:, None]) / 1000)
    heard_w = (10 ** (received_dbm / 10 - 3) * truth.occupied[:, None]).sum(axis=2)
    np.testing.assert_allclose(truth.noise, heard_w + 10 ** (-9.9 - 3), rtol=1e-9)
    touching = abs(at[:, :, None] - at[:, None]) < 350
    np.testing.assert_array_equal(
        truth.backhaul, touching & ~truth.occupied[..., None] & truth.occupied[:, None]
    )


def test_a_delayed_report_is_of_the_gbs_that_now_has_the_index():
    options = FAST | {"user_stay_s": 1}
    flight = FlightScenario.from_options(**options, feedback_delay_slots=2).draw(4)
    wide = FlightScenario.from_options(**options, n_gbs=30).draw(4).truth
    for values in (lambda x: x.channels, lambda x: x.user_power):
        past = by_cell(values, wide)
        for (slot, place), reported in by_cell(values, flight.estimates).items():
            np.testing.assert_allclose(reported, past[max(slot - 2, 0), place], rtol=1e-9)
    stayed = places(flight.truth)[2:] == places(flight.truth)[:-2]
    assert not stayed.all()
    np.testing.assert_array_equal(flight.estimates.noise[2:][stayed], flight.truth.noise[:-2][stayed])


def test_the_estimation_error_has_the_given_power():
    flight = FlightScenario.from_options(**FAST, estimation_error_db=-10).draw(0)
    place = flight.truth.geometry
    mean_gain = 1e-4 / ((place.gbs_m - place.uav_m[:, None]) ** 2).sum(axis=2, keepdims=True)
    errors = (flight.estimates.channels - flight.truth.channels) / np.sqrt(mean_gain)
    assert (abs(errors) ** 2).mean() == pytest.approx(0.1, rel=0.1)
    assert abs((errors[1:] * errors[:-1].conj()).mean()) < 0.01


def test_neither_the_batch_nor_the_size_of_its_parts_changes_a_flight(monkeypatch):
    scenario = FlightScenario.from_options(
        **FAST, outer_gbs=2, feedback_delay_slots=3, estimation_error_db=-20
    )
    alone = scenario.draw(8)
    monkeypatch.setattr(following, "_VALUES_AT_ONCE", 1000)
    joined = scenario.draw_joined(np.array([7, 8], np.uint64)).take(np.arange(40, 80))
    for part in (
        lambda x: x.new_gbs,
        lambda x: x.known.channels,
        lambda x: x.known.noise,
        lambda x: x.truth.outer.noise,
    ):
        np.testing.assert_array_equal(part(joined), part(alone))


@pytest.mark.parametrize("correlation", [0.98, 0.5, 0.0, -0.9, 1.0, -1.0, 0.99999])
def test_scattering_is_gauss_markov_across_any_gap(correlation):
    slots, cells = np.array([0, 1, 2, 5, 31, 32, 33, 77, 65_535, 65_536, 99_999]), np.arange(400)
    keys = np.full(len(slots), 9, np.uint64)
    values = cell_processes.markov_scattering(keys, slots, np.tile(cells, (len(slots), 1)), correlation, 10)
    values = values.reshape(len(slots), -1)
    expected = correlation ** abs(slots[:, None] - slots)
    np.testing.assert_allclose(values @ values.conj().T / values.shape[1], expected, atol=0.06)


@pytest.mark.parametrize("rate", [0.0, 0.02, 0.7, np.inf])
def test_a_user_outlasts_a_gap_with_the_exponential_chance(rate):
    grid, slots = HexagonalGrid(1, 200, 0, 35), np.array([0, 1, 3, 49, 50, 51, 120])
    cells = np.tile(np.arange(3000), (len(slots), 1))
    users_m = cell_processes.users(
        grid, np.full(len(slots), 1, np.uint64), slots, cells, np.zeros((*cells.shape, 3)), rate
    )
    same = (users_m[:, None] == users_m).all(axis=3).mean(axis=2)
    np.testing.assert_allclose(same, np.exp(-rate) ** abs(slots[:, None] - slots), atol=0.035)


def test_the_notes_name_the_option_and_then_only_a_route_beyond_the_sites(points):
    options = {"route": points("route.csv", [(0, 0), (5000, 0)]), "propagation": "uma-av"}
    assert any("follow_uav=True" in note for note in FlightScenario.from_options(**options).notes)
    assert [
        x for x in FlightScenario.from_options(**options, follow_uav=True).notes if "no heights" not in x
    ] == []
    beyond = FlightScenario.from_options(**options, follow_uav=True, sites=points("sites.csv", SITES))
    assert any("leaves the covered area" in note for note in beyond.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gbs_choice": "strongest"}, "ranks 512 GBSs in every slot.*at most 65,536 slots"),
        ({"n_gbs": 64, "n_antennas": 64}, "over the limit of 4 GiB"),
        ({"follow_uav": "yes"}, "follow_uav"),
    ],
)
def test_what_is_too_long_or_wrong_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        FlightScenario.from_options(**FAST | {"n_slots": 100_000} | options)
