import math
import sys

import gymnasium as gym
import numpy as np
import pyproj
import pytest
from gymnasium.error import ResetNeeded

import noma_agents
from noma_gym import baselines, solve
from noma_gym.baselines.navigate import straight
from noma_gym.envs.navigate import Situation, propulsion_power_w, read_view
from noma_gym.envs.wrappers import BoxAction
from support.files import CASES, collection, feature, write
from support.missions import EAST, TINY, box, fly, make, zone_file

CITY = {"propagation": "uma-av", "occupied_share": 0.6, "cooperation": True, "outer_gbs": 3}


def random_moves(seed):
    rng = np.random.default_rng(seed)
    return lambda now: int(rng.integers(9))


def test_the_labels_refer_to_the_gbss_and_channels_that_were_observed():
    env, one_shot = make(None), gym.make("NomaUav-v0")
    observation, info = env.reset(seed=1)
    for move in (2, 1, 0, 8):
        now, labels = env.instance, baselines.heuristic(env.instance)
        shown = one_shot.reset(options={"instance": now})[0]
        np.testing.assert_array_equal(observation, np.append(now.view, shown))
        np.testing.assert_array_equal(info["position_m"], now.geometry.uav_m)
        _, nearest_m = env.scenario.network.layout.nearest(info["position_m"][None])
        np.testing.assert_array_equal(now.geometry.gbs_m, nearest_m[0])
        observation, reward, *_, info = env.step([move, *labels])
        assert reward == solve(now, labels).sum_rate > 0 and info["move"] == move


def test_moves_go_ahead_and_then_anticlockwise():
    north = {"start_x_m": 10, "start_y_m": 0, "goal_x_m": 10, "goal_y_m": 300, "overrun_m": 50}
    steps_m = [make(**north).step(move)[4]["position_m"][:2] - (10, 0) for move in range(9)]
    compass = [(0, 0), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)]
    np.testing.assert_allclose(steps_m, 50 * np.array(compass), atol=1e-9)


@pytest.mark.parametrize(
    "association", ["optimal", "heuristic", "greedy", "noma_gym.baselines:greedy", baselines.greedy]
)
def test_an_association_labels_each_slot(association):
    env = make(association, **TINY | {"n_gbs": 6, "n_antennas": 5})
    policy = (
        getattr(baselines, association.rpartition(":")[2]) if isinstance(association, str) else association
    )
    assert env.action_space == gym.spaces.Discrete(9)
    for _ in range(4):
        expected = solve(env.instance, policy(env.instance)).sum_rate
        assert env.step(1)[1] == pytest.approx(expected, rel=1e-9)
    with pytest.raises(ResetNeeded):
        env.step(0)


@pytest.mark.parametrize("options", [{}, CITY, {"propagation": "umi-av", "gbs_choice": "strongest"}])
def test_a_draw_depends_on_the_place_and_the_slot_and_not_on_the_path(options):
    met = []
    for moves in ([2, 8, 0], [0, 1, 1], [8, 3, 1], [1, 1]):
        env = make(**EAST, **options)
        for move in moves:
            env.step(move)
        met.append(env.instance)
    for other in met[1:]:
        np.testing.assert_array_equal(other.noise, met[0].noise)
        np.testing.assert_array_equal(other.geometry.users_m, met[0].geometry.users_m)
        assert np.array_equal(other.channels, met[0].channels) == (other.index == 3)


def test_users_and_shadowing_belong_to_the_ground_and_not_to_the_mission():
    clear = {"propagation": "uma-av", "rician_factor": 1e20, "uav_height_m": 120, "occupied_share": 0.5}
    first = make(**EAST, **clear, uav_heading_deg=0)
    second = make(
        start_x_m=50, start_y_m=-50, goal_x_m=50, goal_y_m=900, outer_gbs=30, **clear, uav_heading_deg=0
    )
    first.step(1), second.step(1)
    np.testing.assert_allclose(first.instance.channels, second.instance.channels, rtol=1e-6)
    np.testing.assert_array_equal(first.instance.noise, second.instance.noise)
    np.testing.assert_array_equal(first.instance.occupied, second.instance.occupied)


def test_the_noise_and_the_mean_gain_follow_the_model():
    mission = make(**EAST, inter_cell_interference=False, deadline_slots=3000).mission
    draws = mission.instances(np.full(3000, mission.source.lattice.start), np.arange(3000))
    place = draws.geometry[0]
    distances_m = np.linalg.norm(place.gbs_m - place.uav_m, axis=1)
    np.testing.assert_allclose(
        (np.abs(draws.channels) ** 2).mean(axis=(0, 2)), 1e-4 / distances_m**2, rtol=0.03
    )
    loss_db = 128.1 + 37.6 * np.log10(np.linalg.norm(place.users_m - place.gbs_m[:, :2], axis=1) / 1000)
    np.testing.assert_allclose(draws.noise[0], 10 ** ((23 - loss_db) / 10 - 3) + 10 ** (-9.9 - 3))


def test_the_observation_shows_the_goal_the_time_the_map_and_the_cells():
    env = make(**EAST, deadline_slots=8)
    observation, *_, info = env.step(2)  # now at (50, 50), with 7 slots for 5 moves
    np.testing.assert_allclose(np.expm1(np.abs(observation[:4])) * 4, [5, 1, 2, 7], rtol=1e-6)
    assert observation[1] < 0 and observation[8:17].tolist() == info["action_mask"].tolist() == [1] * 9

    def strength(x_m, y_m):
        there = Situation(
            env.mission, np.linalg.norm(env.mission.uav_m - (x_m, y_m, 100), axis=1).argmin(), 0
        )
        gains = 1e-4 / np.linalg.norm(there.geometry.gbs_m - (x_m, y_m, 100), axis=1) ** 2
        return np.log10(there.power * gains / there.noise).mean()

    shown, lead = observation[17:66].reshape(7, 7), 5 * (strength(150, 0) - strength(50, 50))
    assert observation[4] == pytest.approx(strength(50, 50), rel=1e-6)
    assert shown[5, 2] == pytest.approx(np.sign(lead) * np.log1p(abs(lead)), rel=1e-5)
    assert (shown[:2] == -2).all() and (shown[:, 5:] == -2).all() and shown[2, 3] > -2 and shown[2, 1] == -2
    view = read_view(observation[None])
    assert [*view.goal_steps[0], *view.slots_left, *view.room_steps[0]] == [5, -1, 7, 1, 3]
    assert (view.step_m[0], 5 * view.map[0, 5, 2]) == pytest.approx((50, lead), rel=1e-5)
    cells, now = observation[66:].reshape(16, 5)[:8], env.instance
    offsets_m = (now.geometry.gbs_m - now.geometry.uav_m) * (1, 1, -1)
    np.testing.assert_allclose(
        np.sign(cells[:, :3]) * np.expm1(np.abs(cells[:, :3])) * 300, offsets_m, atol=1e-3
    )
    np.testing.assert_allclose(cells[:, 3] - cells[0, 3], np.log10(now.noise[0] / now.noise), atol=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_any_moves_keep_out_of_the_zones_and_end_at_the_goal(seed, tmp_path):
    wall, block = (120, -110, 130, 60), (190, 30, 260, 110)  # the wall lies between two columns of points
    zones = zone_file(tmp_path, [box(*wall)], [box(*block)])
    env, choose, masked = make(**EAST, no_fly_zones=zones, no_fly_unit="m", seed=seed), random_moves(seed), []

    def policy(now):
        masked.append(not env.action_masks()[move := choose(now)])
        return move

    path, rewards, infos = fly(env, policy)
    assert len(rewards) == 12 and [info["replaced"] for info in infos] == masked and any(masked)
    np.testing.assert_allclose(path[[0, -1]], [[0, 0], [300, 0]], atol=1e-9)
    assert np.abs(np.diff(path, axis=0)).max() < 50.001
    flown = np.linspace(path[:-1], path[1:], 200).reshape(-1, 2)
    for west, south, east, north in (wall, block):
        assert not ((flown >= (west, south)) & (flown <= (east, north))).all(axis=1).any()


def test_drawn_missions_avoid_the_zones_too(tmp_path):
    zones = zone_file(tmp_path, [box(-400, -400, 0, 400)])
    for seed in range(10):
        path = fly(make(seed=seed, mission_length_m=200, no_fly_zones=zones, no_fly_unit="m"), straight)[0]
        assert path[:, 0].min() > 0 and math.dist(path[0], path[-1]) == pytest.approx(200)


def test_a_round_trip_may_roam_all_round_its_start():
    path = fly(make(**EAST | {"goal_x_m": 0}, deadline_slots=6), lambda now: 5)[0]
    assert path[:, 0].min() == -100 and (path[-1] == 0).all()


def test_ends_and_zones_in_degrees_lie_where_a_geodesic_puts_them(tmp_path):
    def at(east_m, north_m):
        lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(
            2.35, 48.85, math.degrees(math.atan2(east_m, north_m)), math.hypot(east_m, north_m)
        )
        return [lon, lat]

    (sites := tmp_path / "sites.csv").write_text(
        "lon,lat\n"
        + "".join("{:.7f},{:.7f}\n".format(*at(300 * x, 310 * y)) for x in range(-2, 3) for y in range(-2, 3))
    )
    zones = zone_file(tmp_path, [[at(*corner) for corner in box(170, -500, 230, 70)]])
    ends = dict(
        zip(
            ("start_lon_deg", "start_lat_deg", "goal_lon_deg", "goal_lat_deg"),
            at(0, 0) + at(400, 0),
            strict=True,
        )
    )
    for world in ({}, {"sites": sites}):
        path = fly(make(**ends, **world, no_fly_zones=zones), straight)[0]
        path -= path[0]
        np.testing.assert_allclose(path[-1], [400, 0], atol=0.1)
        np.testing.assert_allclose(path[np.abs(path[:, 0] - 200) < 1, 1], 100, atol=0.1)


@pytest.mark.parametrize(
    ("polygons", "options", "reason"),
    [
        ([[box(-5, -5, 5, 5)]], {}, "the start lies in a no-fly zone"),
        ([[box(295, -5, 305, 5)]], {}, "the goal lies in a no-fly zone"),
        ([[box(120, -500, 130, 500)]], {}, "cut the goal off; corridor_width_m"),
        ([[box(200, -90, 400, 90), box(280, -20, 320, 20)]], {}, "cut the goal off"),
        ([[box(20, -110, 30, 60)]], {"deadline_slots": 6}, "takes 7 slots, but deadline_slots is 6"),
        ([], {"deadline_slots": 5}, "300 m take 6 slots, but deadline_slots is 5"),
        ([], {"step_m": 0.1}, "past the limit of 20,000: raise step_m"),
        ([], {"start_lat_deg": 1}, "must be given together"),
        ([], {"outer_loss_weight": 1}, "needs outer_gbs"),
        ([], {"association": "optimum"}, "unknown association .optimum.; the valid ones"),
        ([[box(1e6, 0, 2e6, 5)]], {}, "over 100 km from the missions"),
        ([[box(2, 48, 3, 49)]], {"no_fly_unit": None}, "no place on Earth"),
    ],
)
def test_a_mission_that_cannot_be_flown_is_refused_with_the_reason(polygons, options, reason, tmp_path):
    zones = {"no_fly_zones": zone_file(tmp_path, *polygons), "no_fly_unit": "m"} if polygons else {}
    with pytest.raises(ValueError, match=reason):
        make(**EAST | zones | options)


@pytest.mark.parametrize(
    ("ring", "options"),
    [
        (box(-5, -5, 5, 5), {}),
        (box(295, -5, 305, 5), {}),
        (box(120, -500, 130, 500), {}),
        (box(20, -110, 30, 60), {"deadline_slots": 6}),
        (box(-9e3, -9e3, 9e3, 9e3), {"goal_x_m": None, "goal_y_m": None}),
    ],
)
def test_a_refusal_names_the_zone_in_the_way_and_no_other(ring, options, tmp_path):
    zones = collection(
        feature("Polygon", [box(0, 80, 9, 90)], name="Park"), feature("Polygon", [ring], name="Jail")
    )
    with pytest.raises(ValueError, match=r"'Jail' \(at all heights\)$") as caught:
        make(**EAST | options, no_fly_zones=write(tmp_path, zones), no_fly_unit="m")
    assert "Park" not in str(caught.value)


def test_a_flight_passes_under_a_floor_and_is_refused_above_it():
    ends = {"start_lat_deg": 46.2, "start_lon_deg": 9.105, "goal_lat_deg": 46.2, "goal_lon_deg": 9.107}
    zones = {"no_fly_zones": CASES / "zones_floor.geojson"}
    np.testing.assert_array_equal(fly(make(**ends, **zones), straight)[1], fly(make(**ends), straight)[1])
    make(**ends, **zones, uav_height_m=200, no_fly_exempt="approach")
    with pytest.raises(
        ValueError, match=r"start lies in a no-fly zone: 'Approach' \(from 150 to 900 m above"
    ):
        make(**ends, **zones, uav_height_m=200)


def test_a_refusal_says_what_would_settle_a_floor_above_sea_level(tmp_path, caplog):
    limits = {"LOWER_VAL": 1000, "LOWER_UOM": "FT", "LOWER_CODE": "MSL"}
    path = write(tmp_path, feature("Polygon", [box(-5, -5, 5, 5)], **limits))
    options = EAST | {"no_fly_zones": path, "no_fly_unit": "m"}
    with pytest.raises(ValueError, match="no_fly_ground_elevation_m gives"):
        make(**options)
    assert "kept zone number 1 closed" in caplog.text
    make(**options, no_fly_ground_elevation_m=200)
    with pytest.raises(ValueError, match=r"from 304.8 m above sea level up\)"):
        make(**options, no_fly_ground_elevation_m=210)


def test_a_mission_with_backhaul_is_refused_without_cooperation_even_where_it_has_no_link():
    now = make(occupied_share=0.9, cooperation=True).instance
    assert not now.backhaul.any()
    with pytest.raises(ValueError, match="observed only with cooperation=True"):
        make(occupied_share=0.9).reset(options={"instance": now})


def test_an_association_takes_the_names_that_a_comparison_does(tmp_path, monkeypatch):
    (tmp_path / "own_labels.py").write_text("def all_one(instance):\n    return [1] * instance.n_gbs\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    policies = {
        "Local_Search": baselines.local_search,
        "own_labels:all_one": lambda instance: [1] * 8,
        "agent": noma_agents.load(),
    }
    for name, policy in policies.items():
        env = make(name, **EAST)
        expected = solve(env.instance, policy(env.instance)).sum_rate
        assert env.step(1)[1] == pytest.approx(expected), name
    with pytest.raises(ValueError, match="association 'own_labels:none' cannot be loaded"):
        make("own_labels:none")
    with pytest.raises(ValueError, match="is a script: name the function, as in own_labels:my_policy"):
        make("own_labels.py")


def test_propulsion_power_has_the_published_landmarks():
    speeds = np.linspace(0.01, 40, 4000)
    power_w = propulsion_power_w(speeds)
    assert propulsion_power_w(0) == pytest.approx(168.5, abs=0.05)
    assert (speeds[power_w.argmin()], power_w.min()) == pytest.approx((10.2, 126.0), abs=0.05)
    assert (speeds[(power_w / speeds).argmin()], (power_w / speeds).min()) == pytest.approx(
        (18.3, 8.83), abs=0.02
    )


def test_charges_are_off_by_default_and_subtract_what_info_reports():
    plain = fly(make(**EAST), random_moves(0))
    path, rewards, infos = fly(
        make(**EAST, outer_gbs=4, energy_weight=2, outer_loss_weight=0.5), random_moves(0)
    )
    energy_j = 5 * propulsion_power_w(np.linalg.norm(np.diff(path, axis=0), axis=1) / 5)
    losses = np.array([info["outer_rate_loss"] for info in infos])
    np.testing.assert_allclose([info["energy_j"] for info in infos], energy_j)
    np.testing.assert_allclose([info["bits_per_joule"] for info in infos], plain[1] * 1e7 * 5 / energy_j)
    np.testing.assert_allclose(rewards, plain[1] - 2 * energy_j / 1000 - 0.5 * losses)
    assert losses.min() > 0


@pytest.mark.parametrize("association", [None, "optimal"])
def test_the_box_wrapper_plays_the_best_allowed_move(association):
    env = BoxAction(make(association, **TINY))
    env.reset(seed=0)
    scores = np.zeros(env.action_space.shape, np.float32)
    scores[[5, 2]] = 1, 0.5  # backwards would leave the lattice
    info = env.step(scores)[4]
    assert (info["move"], info["replaced"]) == (2, False)


@pytest.mark.parametrize("options", [{"association": "optimal"}, CITY])
def test_rows_that_restart_apart_play_as_single_environments_do(options):
    options = TINY | {"n_gbs": 5, "n_antennas": 3} | options
    envs, singles = (
        gym.make_vec("NomaUavNavigate-v0", 3, **options),
        [make(**{"association": None} | options) for _ in range(3)],
    )
    envs.reset(seed=[0, 0, 0]), envs.action_space.seed(0)
    for step in range(3):
        if step == 1:
            envs.reset(seed=[None, 7, None], options={"reset_mask": np.array([False, True, False])})
            singles[1].reset(seed=7)
        observations, rewards, *_ = envs.step(actions := envs.action_space.sample())
        for row, env in enumerate(singles):
            np.testing.assert_equal(env.step(actions[row])[:2], (observations[row], rewards[row]))


def test_a_frame_shows_the_zones_and_changes_with_the_path(tmp_path):
    zones = {"no_fly_zones": zone_file(tmp_path, [box(120, 30, 180, 90)]), "no_fly_unit": "m"}
    frames = []
    for options, move in (({}, 2), ({}, 2), ({}, 8), (zones, 2)):
        env = make(**EAST, n_gbs=3, n_antennas=2, render_mode="rgb_array", **options)
        env.step(move)
        frames.append(env.render())
    assert frames[0].shape == (640, 1216, 3)
    assert [np.array_equal(frames[0], frame) for frame in frames[1:]] == [True, False, False]


@pytest.mark.parametrize(
    ("association", "action", "reason"),
    [
        (None, 1, r"shape \(4,\), a move and then a label"),
        ("heuristic", [1, 1, 1, 1], "the move alone, since"),
    ],
)
def test_an_action_of_the_other_form_is_explained(association, action, reason):
    with pytest.raises(ValueError, match=reason):
        make(association, **TINY).step(action)


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({}, None),
        ({"mission_length_m": 5}, "only 5 m from the start"),
        ({"step_m": 500}, "100 m/s"),
        ({"sites": True, "mission_length_m": 100}, None),
        ({"sites": True, "mission_length_m": 5000}, "outside the covered area"),
    ],
)
def test_a_mission_that_is_unlikely_to_be_meant_gets_a_note(options, note, tmp_path):
    if "sites" in options:
        rows = [f"{300 * east},{300 * north}" for east in range(5) for north in range(5)]
        (path := tmp_path / "sites.csv").write_text("\n".join(["x_m,y_m", *rows]))
        options = options | {"sites": str(path)}
    notes = make(**options).mission.source.airspace.notes
    assert [note in text for text in notes] == [True] if note else not notes


def test_ends_that_nearly_meet_are_not_blamed_on_the_step():
    with pytest.raises(ValueError, match="move the ends apart"):
        make(mission_length_m=0.01)


def test_a_batch_of_situations_is_refused_with_the_way_out():
    envs = gym.make_vec("NomaUavNavigate-v0", 2, **TINY)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="a list of seeds"):
        envs.reset(options={"instances": envs.call("instance")})
