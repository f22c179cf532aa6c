from pathlib import Path

import numpy as np
import pytest

from noma_gym.scenarios.flight.draws import FlightScenario

SAMPLES = Path(__file__).parents[3] / "shared" / "samples"


@pytest.fixture
def table(tmp_path):
    def write(name, header, rows):
        path = tmp_path / name
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return path

    return write


@pytest.fixture
def city(table):
    rows = [(48.85 + 0.003 * i, 2.35 + 0.004 * j) for i in range(6) for j in range(6)]
    return table("city.csv", "lat,lon", rows)


def test_waypoints_are_flown_at_the_given_speed(table):
    route = table("route.csv", "x,y,height", [(0, 0, 50), (0, 0, 70), (0, 30, 70), (-15, 30, 70)])
    flight = FlightScenario.from_options(route=route, speed_m_s=10, slot_s=1).draw(0)
    place = flight.truth.geometry
    expected = [(0, 0, 50), (0, 0, 60), (0, 0, 70), (0, 10, 70), (0, 20, 70), (0, 30, 70), (-10, 30, 70)]
    assert place.uav_m == pytest.approx(np.array(expected))
    assert place.uav_m[-1] + flight.moves[-1, :3] == pytest.approx([-15, 30, 70])
    assert np.degrees(place.heading_rad) == pytest.approx([90] * 5 + [180] * 2)
    assert np.degrees(flight.moves[:, 3]) == pytest.approx([0, 0, 0, 0, 90, 0, 0])


def test_a_log_is_flown_at_its_own_times_and_a_hover_freezes_doppler(table):
    route = table("log.csv", "time,x,y", [(10, 0, 0), (11, 40, 0), (13, 40, 0)])
    truth = FlightScenario.from_options(route=route, doppler=True, uav_height_m=80).draw(0).truth
    assert truth.geometry.uav_m == pytest.approx(np.array([(x, 0, 80) for x in (0, 20, 40, 40, 40, 40)]))
    assert np.array_equal(truth.channels[2], truth.channels[5])


def test_the_gbs_are_those_that_the_route_comes_closest_to(table):
    sites = table("sites.csv", "x,y", [(0, 30), (500, 300), (1000, -20), (500, -10), (450, 200), (3000, 0)])
    route = table("route.csv", "x,y", [(0, 0), (1000, 0)])
    flight = FlightScenario.from_options(sites=sites, route=route, n_gbs=3, n_antennas=2).draw(0)
    assert flight.truth.geometry.gbs_m[0, :, :2].tolist() == [[500, -10], [1000, -20], [0, 30]]


def test_a_route_and_a_site_list_share_one_map(table, city):
    route = table("route.csv", "lat,lon", [(48.853, 2.354), (48.859, 2.354)])
    scenario = FlightScenario.from_options(sites=city, route=route, propagation="uma-av")
    place = scenario.draw(0).truth.geometry
    assert np.linalg.norm(place.gbs_m[0, :, :2] - place.uav_m[0, :2], axis=1).min() < 0.01
    assert scenario.n_slots == np.ceil(0.006 * 111_200 / 7.5)


def test_routes_that_do_not_fit_say_why(table, city):
    degrees = table("degrees.csv", "lat,lon", [(45.0, 2.0), (45.001, 2.0)])
    metres = table("metres.csv", "x,y,height", [(0, 0, 0), (100, 0, 60)])
    flat_sites = table("flat.csv", "x,y", [(100 * k, 0) for k in range(8)])
    for options, message in [
        ({"route": degrees, "sites": city}, r"over 100 km from any site .they lie around 48"),
        ({"route": degrees, "sites": flat_sites}, "the sites are in metres"),
        ({"route": metres, "propagation": "uma-av"}, "route_min_height_m.*above 22.5 m"),
        ({"route": metres, "speed_m_s": 0}, "speed_m_s must be above 0"),
        ({"route": metres, "slot_s": 1e-6}, "raise slot_s"),
    ]:
        with pytest.raises(ValueError, match=message):
            FlightScenario.from_options(**options)
    lifted = FlightScenario.from_options(route=metres, propagation="uma-av", route_min_height_m=30).draw(0)
    assert lifted.truth.geometry.uav_m[0, 2] == 30


def test_altitude_above_sea_level_needs_the_grounds(table):
    route = table("route.csv", "x,y,altitude_msl", [(0, 0, 250), (100, 0, 250)])
    with pytest.raises(ValueError, match="route_ground_elevation_m"):
        FlightScenario.from_options(route=route)
    flight = FlightScenario.from_options(route=route, route_ground_elevation_m=180).draw(0)
    assert flight.truth.geometry.uav_m[:, 2] == pytest.approx(70)


def test_a_route_that_outruns_its_gbs_gets_a_note(table):
    scenario = FlightScenario.from_options(
        route=table("route.csv", "x,y", [(0, 0), (20_000, 0)]), speed_m_s=100
    )
    assert any("fixed for the flight" in note for note in scenario.notes)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the public sample files are absent")
def test_the_public_mission_stays_near_home():
    place = FlightScenario.from_options(route=SAMPLES / "flight_aerpaw_orbit.plan").draw(0).truth.geometry
    assert 20 < np.ptp(place.uav_m[:, :2], axis=0).max() < 2000
