"""On every task, an option changes something, or is refused, or gets the note that it has no effect."""

import json
import re
from dataclasses import fields
from typing import get_args

import numpy as np
import pytest

from noma_gym import Instance
from noma_gym.envs.registry import game_types
from support import own_model

GAMES = game_types()
SMALL = {"n_gbs": 4, "n_antennas": 3}
SHORT = {
    "NomaUavEdit-v0": {"patience": 2},
    "NomaUavFlight-v0": {"n_slots": 3, "speed_m_s": 200, "slot_s": 1, "user_stay_s": 3},
    "NomaUavNavigate-v0": {"mission_length_m": 300, "step_m": 150, "corridor_width_m": 300},
}
KEYS = np.arange(3, dtype=np.uint64)
MOST_STEPS = 12

# Where the walk cannot work out another value from an option's declaration. A dict has its partner too.
VALUES = {
    "n_gbs": 5,
    "n_antennas": 4,
    "max_streams": 4,
    "uav_array_columns": 1,
    "outer_gbs": 2,
    "cell_radius_m": 150,
    "gbs_height_m": 15,
    "user_min_distance_m": 160,
    "occupied_share": 0.5,
    "backhaul_range_m": 1,
    "estimation_error_db": -10,
    "cancellation_residual_db": -10,
    "loss_budget_bps_hz": 1,
    "beamformer": own_model.matched_beams,
    "reward": own_model.second_stream_counts_double,
    "observation": "channels",
    "association": "heuristic",
    "regret": True,
    "look_ahead": True,
    "patience": 1,
    "channels_test_share": 0.5,
    "channels_gbs": "3,2,1,0",
    "channels_antennas": "2,0",
    "channels_axes": "draw,antenna,gbs",
    "sites_centre": "48.86, 2.36",
    "sites_within_km": 0.2,
    "route_min_height_m": 90,
    "no_fly_ground_elevation_m": 500,
    "overrun_m": 300,
    "corridor_width_m": 0,
    "step_m": 100,
    "deadline_slots": 3,
    "n_slots": 2,
    "user_stay_s": 0,
    **{
        name: dict(zip(pair, values, strict=True))
        for end, metres, degrees in [
            ("uav", (30, 40), (48.853, 2.353)),
            ("start", (30, 40), (48.853, 2.353)),
            ("goal", (-200, 90), (48.855, 2.356)),
        ]
        for pair, values in [
            ((f"{end}_x_m", f"{end}_y_m"), metres),
            ((f"{end}_lat_deg", f"{end}_lon_deg"), degrees),
        ]
        for name in pair
    },
}
# These act only on hard draws, or on faults that these files lack. Their own tests bring those.
CONDITIONAL = {"tolerance", "max_nodes", "sites_bad_rows", "route_bad_rows"}
# An option that only overrules a guess of the reader's has no note where there is nothing to guess.
CONDITIONAL |= {"sites_decimal", "route_decimal"}


def generated(rng, config):
    channels = rng.normal(size=(4, 3)) + 1j * rng.normal(size=(4, 3))
    return Instance(channels, np.ones(4), config.power_w)


def best_at_300_m(links):
    return -80 - np.abs(links.distance_m - 300) / 20, 3.0


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    rng = np.random.default_rng(0)
    places = np.array([48.85, 2.35]) + rng.random((12, 2)) * [0.004, 0.006]
    rows = [f"{lat:.5f},{lon:.5f},{20 + n % 2 * 380}" for n, (lat, lon) in enumerate(places)]
    (folder / "sites.csv").write_text("\n".join(["lat,lon,height", *rows, rows[0]]))
    (folder / "route.csv").write_text("x,y,agl,time\n0,0,50,0\n200,0,60,1\n300,200,80,3\n")
    channels = rng.normal(size=(12, 4, 3)) + 1j * rng.normal(size=(12, 4, 3))
    np.savez(folder / "noisy.npz", channels=channels, noise=np.ones((12, 4)))
    np.save(folder / "bare.npy", 1e-6 * channels[::-1])
    ring = [[100, -500], [200, -500], [200, 0], [100, 0], [100, -500]]
    (folder / "zones.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    return {path.stem: path for path in folder.iterdir()}


def settings(files):
    ends = {"start_x_m": 0, "start_y_m": 50, "goal_x_m": 300, "goal_y_m": 50, "mission_length_m": None}
    axes = {"channels_axes": "draw,gbs,antenna", "n_gbs": None, "n_antennas": None}
    return {
        "hexagons": {},
        "sites": {"sites": files["sites"]},
        "3gpp": {"propagation": "umi-av"},
        "clear sky": {"propagation": "uma-av", "uav_height_m": 200, "shadowing": False},
        "function": {"propagation": best_at_300_m},
        "idle cells": {"occupied_share": 0.75, "cooperation": True},
        "no users": {"occupied_share": 0},
        "placed": {"uav_x_m": 10, "uav_y_m": 20, "uav_heading_deg": 30},
        "channels": {"channels": files["bare"], **axes},
        "own noise": {"channels": files["noisy"], **axes},
        "set noise": {"channels": files["bare"], "channels_snr_db": 10, **axes},
        "generator": {"generator": generated},
        "route": {"route": files["route"], "n_slots": None, "speed_m_s": None},
        "followed": {"follow_uav": True, "doppler": True},
        "zones": {"no_fly_zones": files["zones"], "no_fly_unit": "m", **ends},
        "association": {"association": "optimal"},
    }


MAPS = ["hexagons", "sites", "3gpp"]
SPECIAL = ["clear sky", "function", "idle cells", "no users", "placed"]
WALKS = {
    "NomaUav-v0": [*MAPS, *SPECIAL, "channels", "own noise", "set noise", "generator"],
    "NomaUavBuild-v0": [*MAPS, "own noise"],
    "NomaUavEdit-v0": [*MAPS, "own noise"],
    "NomaUavFlight-v0": [*MAPS, "clear sky", "no users", "placed", "route", "followed"],
    "NomaUavNavigate-v0": [*MAPS, "placed", "zones", "association"],
}


def another_value(declared, now):
    """A value for the field that differs from the one that it has `now`."""
    kind, *_ = get_args(declared.type) or (declared.type,)
    if kind is bool:
        return not now
    if choices := declared.metadata.get("choices"):
        return next(choice for choice in reversed(choices) if choice != now)
    if kind is str:
        return "utf-16" if declared.name.endswith("encoding") else "|"
    return kind(now * 0.5 if now else 2)


def changes(game, base, files, is_plain):
    """Each option's name, and the options that give it another value."""
    declared = {field.name: field for config in game.configs for field in fields(config)}
    paths = {"sites": "sites", "channels": "noisy", "route": "route", "no_fly_zones": "zones"}
    values = VALUES | {name: files[stem] for name, stem in paths.items()} | {"generator": generated}
    for name in game.option_names():
        if name in CONDITIONAL or (name in values and base.get(name) == values[name]):
            continue
        reader = next((x for x in paths if name.startswith(x.removesuffix("zones"))), name)
        if reader != name and reader not in base and not is_plain:
            continue  # a reader's options are tried with its file, and on the plain hexagons
        if name in values:
            value = values[name]
        else:
            value = another_value(declared[name], base.get(name, declared[name].default))
        yield name, value if isinstance(value, dict) else {name: value}


def played(game_type, options):
    """All that an agent meets in a few steps, and the rewards alone."""
    game = game_type.make(options)
    game.start(KEYS)
    seen = [game.masks(), game.batch.channels.imag]
    rewards = []
    for step in range(MOST_STEPS):
        if len(rows := np.flatnonzero(~game.done)) == 0:
            break
        seen.append(game.observe(rows))
        if game.action_space.shape:
            actions = np.tile((step + 1 + np.arange(len(game.action_space))) // 2 % 2, (len(rows), 1))
        else:
            actions = np.array([np.roll(np.flatnonzero(mask), step)[0] for mask in game.masks()[rows]])
        outcome = game.step(rows, actions)
        seen += outcome.report.values()
        rewards += list(outcome.rewards)
    return np.concatenate([np.ravel(part) for part in [*seen, rewards]], dtype=float), np.array(rewards)


def differ(first, second):
    return first.shape != second.shape or not np.allclose(first, second, 1e-9, 0, equal_nan=True)


def test_every_task_is_walked():
    assert WALKS.keys() == GAMES.keys()


@pytest.mark.parametrize(("env_id", "setting"), [(x, name) for x, names in WALKS.items() for name in names])
def test_an_option_has_an_effect_or_else_a_note(env_id, setting, files, caplog):
    game = GAMES[env_id]
    base = SMALL | SHORT.get(env_id, {}) | settings(files)[setting]
    base = {name: value for name, value in base.items() if value is not None}
    seen, rewards = played(game, base)
    faults = {}
    n_changed = 0
    for name, change in changes(game, base, files, is_plain=setting == "hexagons"):
        caplog.clear()
        try:
            now_seen, now_rewards = played(game, base | change)
        except ValueError:
            continue
        changed = differ(seen, now_seen)
        noted = any(
            re.search("no effect|not used", note) and re.search(rf"\b{name}\b", note)
            for note in caplog.messages
        )
        n_changed += changed
        if noted and differ(rewards, now_rewards):
            faults[name] = "a false note"
        elif not noted and not changed:
            faults[name] = "silence"
    assert not faults, str(faults)
    assert n_changed >= 6
