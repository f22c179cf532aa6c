"""A user's propagation, impairments, beams and reward, and the loss budget, on every id."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import noma_gym
from noma_gym import Instance, baselines, check_beams, solve
from noma_gym.baselines.flight import find_flight_optimum
from noma_gym.baselines.navigate import find_best_path
from noma_gym.envs.builder import play_episode
from noma_gym.envs.wrappers import RankByStrength
from noma_gym.scenarios import make_scenario
from support import own_model
from support.budget import slopes
from support.own_model import matched_beams, papers_formula, second_stream_counts_double, two_state

SHORT = {
    "NomaUav-v0": {},
    "NomaUavBuild-v0": {},
    "NomaUavEdit-v0": {},
    "NomaUavFlight-v0": {"n_slots": 3},
    "NomaUavNavigate-v0": {"mission_length_m": 100, "deadline_slots": 3},
}
each_id = pytest.mark.parametrize("env_id", SHORT)
LABELS = np.array([1, 1, 1, 1, 2, 2, 2, 2])


def make(env_id, **options):
    return gym.make(env_id, **SHORT[env_id] | options)


def play(env, seed=0):
    """The reset and each step of an episode of random allowed actions, as (observation, reward, info)."""
    observation, info = env.reset(seed=seed)
    env.action_space.seed(seed)
    steps = [(observation, 0.0, info)]
    done = False
    while not done:
        masked = isinstance(env.action_space, gym.spaces.Discrete)
        action = env.action_space.sample(info["action_mask"]) if masked else env.action_space.sample()
        observation, reward, done, _, info = env.step(action if masked else action % 3)  # so that most send
        steps.append((observation, reward, info))
    return steps


def truth_of(env):
    return env.unwrapped.game.batch[0]


@pytest.fixture
def sites(tmp_path):
    points = np.random.default_rng(0).uniform(0, 2000, (60, 2))
    np.savetxt(tmp_path / "sites.csv", points, delimiter=",", header="x,y", comments="")
    return str(tmp_path / "sites.csv")


@each_id
@pytest.mark.parametrize("rich", [False, True])
def test_the_papers_formula_as_a_function_plays_the_default_episodes(env_id, rich, sites):
    options = {"sites": sites, "gbs_choice": "strongest", "outer_gbs": 3} if rich else {}
    if rich and env_id == "NomaUavFlight-v0":
        options["follow_uav"] = True
    for seed in range(2):
        stock = play(make(env_id, **options), seed)
        mine = play(make(env_id, propagation=papers_formula, **options), seed)
        for (observation, reward, info), (expected, due, stock_info) in zip(mine, stock, strict=True):
            assert observation == pytest.approx(expected, abs=1e-4) and reward == pytest.approx(due, abs=1e-5)
            assert info.keys() == stock_info.keys()
            assert info.get("outer_rate_loss") == pytest.approx(stock_info.get("outer_rate_loss"), abs=1e-2)


def test_links_have_the_geometry_and_the_variates_of_the_stock_models():
    seen = []

    def recording(links):
        seen.append(links)
        return -60 + 0 * links.normal, np.inf

    options = {"cell_radius_m": 300, "gbs_height_m": 25, "carrier_ghz": 3.5}
    batch = make_scenario(propagation=recording, **options).draw(range(50))
    links = seen[-1]
    offsets = batch.geometry.uav_m[:, None] - batch.geometry.gbs_m
    assert links.distance_m == pytest.approx(np.linalg.norm(offsets, axis=2))
    assert links.ground_distance_m == pytest.approx(np.linalg.norm(offsets[..., :2], axis=2))
    assert np.sin(np.radians(links.elevation_deg)) == pytest.approx(75 / links.distance_m)
    assert np.array_equal(links.uav_m - links.gbs_m, offsets) and links.carrier_ghz == 3.5
    assert np.abs(batch.channels) == pytest.approx(1e-3)  # all of it is the line of sight
    assert 0 <= links.uniform.min() < 0.05 and 0.95 < links.uniform.max() < 1

    # Above 100 m, UMa-AV has only line of sight, and shadowing with this deviation in dB.
    aerial = options | {"propagation": "uma-av", "uav_height_m": 120, "rician_factor": 1e30}
    shadowed, plain = (
        make_scenario(**aerial, shadowing=on).draw(range(50)).strengths for on in (True, False)
    )
    shadowing_db = np.abs(10 * np.log10(shadowed / plain))
    assert shadowing_db == pytest.approx(np.abs(links.normal) * 4.64 * np.exp(-0.0066 * 120), abs=1e-6)


def raising(*arguments):
    return 1 / 0


@pytest.mark.parametrize(
    ("option", "function", "complaint"),
    [
        ("propagation", raising, r"raised ZeroDivisionError.*test_changed_model.py, line \d+"),
        ("propagation", lambda links: -links.distance_m, r"must return \(gain_db, rician_factor\)"),
        ("propagation", lambda links: (-links.distance_m[0], 1), "in the shape of links.distance_m"),
        ("propagation", lambda links: (np.nan * links.distance_m, 1), "gain_db of at most 200, got nan"),
        ("propagation", lambda links: (-80, np.nan), "rician_factor of at least 0"),
        ("propagation", lambda links: (-80, -3), "as a ratio and not in dB"),
        ("propagation", lambda links: (-80j, 1), "real numbers"),
        ("beamformer", raising, "raised ZeroDivisionError"),
        ("beamformer", lambda batch, labels: None, "array of numbers"),
        ("beamformer", lambda batch, labels: np.zeros((2, 6)), r"shape \(B, J, M\)"),
        ("beamformer", lambda batch, labels: np.zeros((1, 1, 6)), "J >= 2"),
        ("beamformer", lambda batch, labels: np.full((1, 3, 6), 0.1), "2 streams at most"),
        ("beamformer", lambda batch, labels: np.full((1, 2, 6), np.nan), r"finite.*\[1 1 1 1 2 2 2 2\]"),
        ("beamformer", lambda *given: 1.0001 * matched_beams(*given), "power budget of 1.99"),
        ("reward", raising, "raised ZeroDivisionError"),
        ("reward", lambda outcome: outcome.rates, r"shape \(B,\)"),
        ("reward", lambda outcome: outcome.rates.sum(), r"shape \(B,\)"),
        ("reward", lambda outcome: outcome.sum_rate * np.nan, "finite numbers, got nan"),
    ],
)
def test_a_faulty_function_is_named(option, function, complaint):
    with pytest.raises(ValueError, match=f"^{option} '.*test_changed_model:.*' .*{complaint}"):
        env = gym.make("NomaUav-v0", **{option: function})
        env.reset(seed=0)
        env.step(LABELS)


@pytest.mark.parametrize("option", ["propagation", "beamformer", "reward"])
def test_a_name_that_leads_nowhere_is_refused_when_the_environment_is_made(option):
    with pytest.raises(ValueError, match=f"{option} must be 'module:callable'.*no attribute 'missing'"):
        gym.make("NomaUav-v0", **{option: "support.own_model:missing"})
    with pytest.raises(ValueError, match=f"{option} must be .*'module:name'"):
        gym.make("NomaUavFlight-v0", **{option: "missing"})


@pytest.mark.parametrize(
    ("env_id", "options", "note"),
    [
        ("NomaUav-v0", {"propagation": two_state, "rician_factor": 1}, "no effect here: rician_factor"),
        (
            "NomaUav-v0",
            {"propagation": two_state, "gbs_gain_for_users": True},
            "no effect here: gbs_gain_for",
        ),
        ("NomaUav-v0", {"propagation": two_state, "reference_gain_db": 0}, "no effect here: reference_gain"),
        ("NomaUav-v0", {"propagation": two_state, "carrier_ghz": 28}, "no effect here: carrier_ghz"),
        ("NomaUav-v0", {"propagation": lambda links: (-80 - links.carrier_ghz, 1), "carrier_ghz": 28}, None),
        ("NomaUav-v0", {"propagation": lambda links: (80, 1)}, "median gain of +80 dB"),
        ("NomaUav-v0", {"propagation": lambda links: (links.distance_m**-2.0, 1)}, "gain in dB"),
        ("NomaUav-v0", {"beamformer": matched_beams, "max_nodes": 0}, "matched_beams': max_nodes"),
        ("NomaUav-v0", {"beamformer": matched_beams, "loss_budget_bps_hz": 1}, "Nothing holds the beams"),
        ("NomaUavFlight-v0", {"propagation": papers_formula, "shadowing_span_m": 5}, "shadowing_span_m"),
        ("NomaUavFlight-v0", {"propagation": two_state, "shadowing_span_m": 5}, None),
        ("NomaUavFlight-v0", {"propagation": two_state, "doppler": True, "carrier_ghz": 28}, None),
        ("NomaUavFlight-v0", {"cancellation_residual_db": -20, "user_loss_weight": 1}, None),
        ("NomaUavBuild-v0", {"loss_budget_bps_hz": 1, "look_ahead": True}, "The builder's look-ahead"),
        ("NomaUavBuild-v0", {"beamformer": matched_beams}, "The builder's mask"),
        ("NomaUavEdit-v0", {"reward": own_model.worst_stream}, "The editor's look-ahead"),
    ],
)
def test_what_a_change_leaves_idle_or_untrue_gets_one_note(env_id, options, note, caplog):
    env = make(env_id, **options)
    env.reset(seed=0)
    env.reset()
    assert [note in message for message in caplog.messages] == ([] if note is None else [True])


CHANGES = {
    "estimation": {"estimation_error_db": -15},
    "residual": {"cancellation_residual_db": -20},
    "beams": {"beamformer": "support.own_model:matched_beams"},
    "budget": {"loss_budget_bps_hz": 1, "outer_gbs": 4, "occupied_share": 0.75, "cooperation": True},
    "all": {
        "propagation": two_state,
        "estimation_error_db": -15,
        "cancellation_residual_db": -20,
        "beamformer": matched_beams,
        "reward": second_stream_counts_double,
    },
}
CASES = [
    (env_id, name) for env_id in SHORT for name in CHANGES if (env_id, name) != ("NomaUavEdit-v0", "budget")
]


@pytest.mark.parametrize(("env_id", "change"), CASES)
def test_every_id_reports_what_the_checker_finds_and_pays_it(env_id, change):
    sent = []

    def recorded(outcome):
        sent.append(outcome)
        return CHANGES[change].get("reward", lambda outcome: outcome.sum_rate)(outcome)

    options = CHANGES[change] | {"reward": recorded}
    if env_id == "NomaUavFlight-v0":
        options["handover_cost_bps_hz"] = 0
    env = make(env_id, **options)
    steps = play(env, seed=1)
    assert all(info.keys() == steps[0][2].keys() for *_, info in steps)
    assert all(observation in env.observation_space for observation, *_ in steps)

    _, last_reward, info = steps[-1]
    last = sent[-1]
    check = check_beams(last.draws[0], last.labels[0], last.beams[0])
    assert info["rates"] == pytest.approx(check.rates) and info["interference_w"] == pytest.approx(
        check.interference_w
    )
    assert info["user_rate_loss"] == pytest.approx(check.user_rate_loss, abs=1e-9)
    assert info["certified"] == ("beamformer" not in options)
    paid = sum(reward for _, reward, _ in steps) if "assignment" in info else last_reward
    due = check.sum_rate + (check.rates[1] - 100 if change == "all" else 0)
    assert paid == pytest.approx(due)
    if change == "budget":
        assert 0 < info["user_rate_loss"] + info["outer_rate_loss"] <= 1


@pytest.mark.parametrize(("env_id", "change"), CASES)
def test_a_batch_and_a_copy_play_what_single_environments_do(env_id, change):
    options = SHORT[env_id] | CHANGES[change]
    ours, theirs = (
        gym.make_vec(env_id, 3, vectorization_mode=mode, **options) for mode in ("vector_entry_point", "sync")
    )
    assert np.array_equal(ours.reset(seed=[3, 4, 5])[0], theirs.reset(seed=[3, 4, 5])[0])
    ours.action_space.seed(0)
    for step in range(9):
        if step == 4:
            ours = pickle.loads(pickle.dumps(copy.deepcopy(ours)))
        actions = ours.action_space.sample()
        observations, rewards, *_ = ours.step(actions)
        expected, due, *_ = theirs.step(actions)
        assert observations == pytest.approx(expected, abs=1e-5) and rewards == pytest.approx(due)


@each_id
def test_an_estimate_errs_by_its_stated_power_and_changes_no_draw(env_id):
    ratios = []
    pure = {"rician_factor": 1e30}  # so that each antenna has the link's mean gain
    env, exact = make(env_id, estimation_error_db=-10, **pure), make(env_id, **pure)
    for seed in range(200):
        observation, _ = env.reset(seed=seed)
        assert not np.array_equal(observation, exact.reset(seed=seed)[0])
        true = exact.unwrapped.instance.channels
        assert np.array_equal(truth_of(env).channels, true)
        ratios.append(np.abs(env.unwrapped.instance.channels / true - 1) ** 2)
    assert np.mean(ratios) == pytest.approx(0.1, rel=0.04)


def test_beams_are_designed_on_the_estimate_that_a_policy_sees():
    env = gym.make("NomaUav-v0", estimation_error_db=-10, regret=True)
    env.reset(seed=0)
    expected = solve(env.unwrapped.instance, LABELS)
    _, reward, _, _, info = env.step(LABELS)
    assert reward == pytest.approx(check_beams(truth_of(env), LABELS, expected.beamformers).sum_rate)
    assert info["expected_sum_rate"] == expected.sum_rate
    best = max(
        env.step(labels)[1]
        for labels in (baselines.optimal(truth_of(env)), baselines.optimal(env.unwrapped.instance))
    )
    assert info["regret"] == pytest.approx(best - reward) and info["optimum_certified"]


def test_a_residual_hurts_only_the_user():
    instance = Instance([[2]], 3, 5, user_power=2, cancellation_residual_db=-10)
    env = gym.make("NomaUav-v0", n_gbs=1, n_antennas=1)
    env.reset(options={"instance": instance})
    _, reward, _, _, info = env.step([1])
    assert reward == pytest.approx(np.log2(1 + 20 / 3))
    assert info["user_rate_loss"] == pytest.approx(np.log2(1 + 2 / 1) - np.log2(1 + 2 / (1 + 2)))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 2**32),
    n_gbs=st.integers(1, 7),
    n_antennas=st.integers(1, 4),
    occupied_share=st.sampled_from([0.3, 0.6, 1]),
    cooperation=st.booleans(),
    residual_db=st.sampled_from([None, -30, 0]),
    error_db=st.sampled_from([None, -5]),
)
def test_any_beams_are_judged_as_the_checker_does(seed, residual_db, error_db, **options):
    rng = np.random.default_rng(seed)
    shape = 5, options["n_gbs"], options["n_antennas"]
    beams = rng.normal(size=(*shape, 2)) @ [0.1, 0.1j] / np.sqrt(shape[1] * shape[2])
    labels = rng.integers(0, shape[1], shape[:2], endpoint=True)
    labels[:, 0] = 1
    sent = []
    envs = gym.make_vec(
        "NomaUav-v0",
        5,
        beamformer=lambda batch, labels: beams,
        reward=lambda outcome: sent.append(outcome) or outcome.sum_rate,
        max_streams=shape[1],
        outer_gbs=2,
        cancellation_residual_db=residual_db,
        estimation_error_db=error_db,
        **options,
    )
    envs.reset(seed=seed)
    _, rewards, _, _, info = envs.step(labels)
    (outcome,) = sent
    check = check_beams(outcome.draws, labels, beams)
    assert rewards == pytest.approx(check.sum_rate) and outcome.powers.sum(axis=1) == pytest.approx(
        check.power_w
    )
    assert outcome.user_rates == pytest.approx(check.user_rates * outcome.draws.occupied)
    for name in ("rates", "interference_w", "user_rate_loss", "outer_rate_loss"):
        expected = pytest.approx(getattr(check, name), rel=1e-7, abs=0 if name == "interference_w" else 1e-12)
        assert info[name] == expected and getattr(outcome, name) == expected


def test_a_function_cannot_change_the_episode():
    def vandal_beams(batch, labels):
        beams = matched_beams(batch, labels)
        batch.channels[:] = 0
        labels[:] = 0
        return beams

    def vandal_reward(outcome):
        for array in (outcome.rates, outcome.beams, outcome.labels, outcome.draws.channels):
            array[:] = 0
        return outcome.sum_rate

    careful = play(gym.make("NomaUav-v0", beamformer=matched_beams))[-1]
    careless = play(gym.make("NomaUav-v0", beamformer=vandal_beams, reward=vandal_reward))[-1]
    assert careless[1] == careful[1] > 0 and np.array_equal(careless[2]["rates"], careful[2]["rates"])


@pytest.mark.parametrize("options", [{"reward": second_stream_counts_double}, {"beamformer": matched_beams}])
def test_the_searches_work_on_the_reward_itself(options):
    env = gym.make("NomaUav-v0", n_gbs=4, n_antennas=3, **options)
    stock = gym.make("NomaUav-v0", n_gbs=4, n_antennas=3)
    gains = []
    for seed in range(6):
        env.reset(seed=seed)
        stock.reset(seed=seed)
        instance = env.unwrapped.instance
        rewards = [env.step(labels)[1] for labels in np.ndindex(3, 3, 3, 3)]
        best = baselines.find_optimum(instance)
        assert best.certified and best.sum_rate == pytest.approx(max(rewards)) == env.step(best.assignment)[1]
        greedy, local = (
            env.step(policy(instance))[1] for policy in (baselines.greedy, baselines.local_search)
        )
        assert local >= greedy - 1e-3
        gains.append(local - env.step(baselines.optimal(stock.unwrapped.instance))[1])
    assert np.mean(gains) > 0.5


def test_under_a_budget_the_builder_can_reach_the_optimum_and_the_editor_says_that_it_cannot():
    options = {"n_gbs": 6, "n_antennas": 4, "loss_budget_bps_hz": 5, "outer_gbs": 3}
    builder = gym.make("NomaUavBuild-v0", **options)
    smallest_groups = []
    for seed in range(6):
        builder.reset(seed=seed)
        best = baselines.find_optimum(builder.unwrapped.instance)
        smallest_groups.append(np.bincount(best.assignment)[1:].min())
        assert play_episode(builder, baselines.optimal, seed=seed) == pytest.approx(best.sum_rate)
    assert min(smallest_groups) < 3  # too few for exact nulls
    with pytest.raises(ValueError, match="NomaUavEdit-v0 takes no loss_budget_bps_hz"):
        gym.make("NomaUavEdit-v0", **options)


def test_the_observation_shows_what_the_budget_depends_on():
    env = gym.make("NomaUav-v0", loss_budget_bps_hz=2, outer_gbs=5)
    observation, _ = env.reset(seed=0)
    assert env.action_space.nvec.tolist() == [7] * 8
    instance = env.unwrapped.instance
    of_gbs, of_pairs = observation[:56].reshape(8, 7), observation[56:].reshape(28, 7)
    stock, _ = gym.make("NomaUav-v0").reset(seed=0)
    assert np.array_equal(np.append(of_gbs[:, :4], of_pairs[:, :5]), stock)

    def metric(cells, chosen):
        weights = slopes(cells) * instance.power / 2
        return sum(weights[n] * np.outer(cells.channels[n], cells.channels[n].conj()) for n in chosen)

    outer = np.eye(6) + metric(instance.outer, range(5))
    for n, h in enumerate(instance.channels):
        others = outer + metric(instance, set(range(8)) - {n})
        sinrs = [
            instance.power * (h.conj() @ np.linalg.solve(b, h)).real / instance.noise[n]
            for b in (outer, others)
        ]
        assert of_gbs[n, 4:] == pytest.approx(
            np.log10([1 + np.trace(metric(instance, [n])).real, *sinrs]), abs=1e-4
        )
    gram = instance.channels.conj() @ np.linalg.solve(outer, instance.channels.T)
    assert of_pairs[0, 5] == pytest.approx(abs(gram[0, 1]) / np.sqrt(abs(gram[0, 0] * gram[1, 1])), abs=1e-5)

    ranked, _ = RankByStrength(env).reset(seed=0)
    assert np.array_equal(ranked[:56].reshape(8, 7), of_gbs[np.argsort(-instance.strengths)])


def test_a_followed_flight_keeps_the_budget_on_what_it_knows():
    options = {"loss_budget_bps_hz": 0.5, "outer_gbs": 6, "follow_uav": True}
    exact = play(make("NomaUavFlight-v0", **options))
    nearly = play(make("NomaUavFlight-v0", estimation_error_db=-200, **options))
    for (*_, info), (*_, expected) in zip(nearly, exact, strict=True):
        assert info["user_rate_loss"] + info["outer_rate_loss"] <= 0.5
        assert info["sum_rate"] == pytest.approx(expected["sum_rate"], rel=1e-5)
    assert sum(info["sum_rate"] for *_, info in exact) > 0


@pytest.mark.parametrize("change", ["budget", "beams"])
def test_the_oracles_say_that_they_do_not_hold(change):
    flight, mission = (
        make(env_id, **CHANGES[change]) for env_id in ("NomaUavFlight-v0", "NomaUavNavigate-v0")
    )
    flight.reset(seed=0)
    mission.reset(seed=0)
    refusal = f"exact nulls, so it takes no {next(iter(CHANGES[change]))}"
    with pytest.raises(ValueError, match=refusal):
        find_flight_optimum(flight.unwrapped.flight)
    with pytest.raises(ValueError, match=refusal):
        find_best_path(mission.unwrapped.mission)


def test_a_flight_with_only_a_delay_keeps_its_keys():
    assert "user_rate_loss" not in play(make("NomaUavFlight-v0", feedback_delay_slots=1))[-1][2]


@pytest.mark.parametrize("ending", ["npz", "mat"])
def test_a_saved_instance_keeps_its_model_under_a_version_that_older_releases_refuse(
    ending, tmp_path, caplog
):
    options = CHANGES["budget"] | CHANGES["residual"] | CHANGES["estimation"]
    batch = make_scenario(**options, reward=own_model.worst_stream).draw(range(3))
    path = tmp_path / f"draws.{ending}"
    for item, first in ((batch, lambda x: x[0]), (batch[0], lambda x: x)):
        noma_gym.save(path, item)
        loaded = first(noma_gym.load(path))
        assert (loaded.loss_budget_bps_hz, loaded.cancellation_residual_db) == (1, -20)
        assert solve(loaded, LABELS).sum_rate == solve(batch[0], LABELS).sum_rate
        known = noma_gym.stack_instances([loaded]).known
        assert np.array_equal(known.outer.channels[0], batch.outer.estimated_channels[0])
    assert "worst_stream' is not saved" in caplog.text

    make_scenario(channels=path)
    assert "loss_budget_bps_hz (1) gives way" in caplog.text and "outer cells are left out" in caplog.text
    for saved, version in ((batch, 2), (make_scenario().draw([0]), 1)):
        noma_gym.save(tmp_path / "plain.npz", saved)
        assert np.load(tmp_path / "plain.npz")["noma_gym_instances"] == version


def test_a_channel_file_takes_the_changes_that_it_can(tmp_path, caplog):
    np.save(tmp_path / "h.npy", make_scenario().draw(range(20)).channels)
    options = {"channels": tmp_path / "h.npy", "channels_noise_dbm": -90}
    env = gym.make("NomaUav-v0", estimation_error_db=-5, **options)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(LABELS)
    assert 0 < reward != info["expected_sum_rate"] and "user_rate_loss" not in info
    assert "no user_power" in caplog.text
    with pytest.raises(ValueError, match="needs draws with user_power"):
        gym.make("NomaUav-v0", loss_budget_bps_hz=1, **options)


def test_a_given_instance_comes_under_the_environments_model():
    instance = make_scenario().draw([0])[0]
    env = gym.make("NomaUav-v0", estimation_error_db=-10, reward=own_model.worst_stream)
    seen = []
    for seed in (0, 0, 1):
        env.reset(seed=seed, options={"instance": instance})
        seen.append(env.unwrapped.instance.channels)
    assert np.array_equal(seen[0], seen[1]) and not np.array_equal(seen[0], seen[2])
    _, reward, _, _, info = env.step(LABELS)
    assert reward == info["rates"].min() < info["sum_rate"]
