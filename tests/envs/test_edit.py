import itertools

import gymnasium as gym
import numba
import numpy as np
import pytest
from scipy.linalg import null_space

from noma_gym import Instance, baselines, count_solver_calls, solve, solve_batch, stack_instances
from noma_gym.beamforming.roles import nulled_gbs
from noma_gym.envs.editor import EditEpisodes, MoveScorer, moves_towards
from noma_gym.envs.editor import episodes as editor_episodes
from noma_gym.envs.editor import observation as seen
from noma_gym.envs.editor.projections import pair_bound_after_move
from noma_gym.envs.editor.state import NO_STREAM, OTHER_STREAM, RIDGES, SHARP, THIS_STREAM, WEAKEST
from noma_gym.experiments import as_policy, compare
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import validation_keys
from support.solver import KINDS, awkward_instance

ID = "NomaUavEdit-v0"
BACKHAUL = {"n_gbs": 12, "n_antennas": 5, "occupied_share": 0.5, "cooperation": True}
SCENARIOS = [
    {},
    {"n_gbs": 11, "n_antennas": 4},
    {"n_gbs": 16, "n_antennas": 14},
    {"n_gbs": 9, "n_antennas": 5, "occupied_share": 0.4, "propagation": "uma-av"},
    BACKHAUL,
]
LOCAL_SEARCH_SHARE = 0.9  # of the certified rate, which beams with no proof must reach
each_scenario = pytest.mark.parametrize("options", SCENARIOS, ids=str)


def draws(count, **options):
    return make_scenario(**options).draw(validation_keys(count))


def walk(batch, n_moves, seed=0):
    """Yields an episode after each of some random moves, which lean towards a higher rate."""
    episodes = EditEpisodes(batch, patience=1000)
    rng = np.random.default_rng(seed)
    for _ in range(n_moves):
        moves = episodes.allowed_moves([0])
        scores = 3 * moves[:, seen.NEXT_RATE] + moves[:, seen.JOINED] + rng.gumbel(size=len(moves))
        episodes.step([0], [np.flatnonzero(episodes.masks[0])[scores.argmax()]])
        yield episodes


def after(labels, action, n_labels):
    moved = labels.copy()
    moved[action // n_labels] = action % n_labels
    return moved


def has_closed_forms(instance, labels):
    """Whether every stream has at most two dimensions and eight decoders, so that its gain is exact."""
    sizes = np.bincount(labels)[1:]
    rooms = instance.n_antennas - nulled_gbs(instance, labels).sum(axis=1)
    return (np.minimum(sizes, rooms) <= 2).all() and (sizes <= 8).all()


def random_scorer(seed, width=8):
    rng = np.random.default_rng(seed)
    shapes = (seen.N_FEATURES, width), (2, width, width), (2, width), (width,)
    return MoveScorer(*(rng.normal(size=shape).astype(np.float32) / 3 for shape in shapes))


@each_scenario
def test_the_look_ahead_tracks_the_certified_rate_of_every_move(options):
    batch = draws(1, **options)
    ratios = []
    best_met = solve(batch[0], EditEpisodes(batch).current[0]).sum_rate
    for episodes in walk(batch, 25):
        actions = np.flatnonzero(episodes.masks[0])
        n_labels = episodes.masks.shape[1] // batch.n_gbs
        moved = [after(episodes.current[0], action, n_labels) for action in actions]
        true = solve_batch(batch.take([0] * len(moved)), moved, tolerance=1e-3).sum_rate
        shown = episodes._look_ahead.next_rates[0].ravel()[actions]
        np.testing.assert_array_equal(shown > 0, true > 0)
        small = np.array([np.bincount(labels, minlength=2)[1:].max() <= 2 for labels in moved])
        np.testing.assert_allclose(shown[small], true[small], rtol=0.03)
        ratios += list(shown[true > 0] / true[true > 0])
        # The answer is an assignment that was met, less its streams with no power. Where cells are idle,
        # dropping those lifts nulls, so the estimate is held to the assignments as they were met.
        present = solve(batch[0], episodes.current[0]).sum_rate
        if has_closed_forms(batch[0], episodes.current[0]):
            assert episodes.rates[0] >= present * (1 - 1e-5)
        best_met = max(best_met, present)
        assert LOCAL_SEARCH_SHARE * best_met <= episodes.rates[0] <= best_met * (1 + 1e-5)
        best = solve(batch[0], episodes.labels[0]).sum_rate
        assert episodes.rates[0] <= best * (1 + 1e-5)
        if batch.occupied.all():
            assert LOCAL_SEARCH_SHARE * best <= episodes.rates[0]
    assert len(ratios) > 100 and np.median(np.abs(np.log(ratios))) < 0.25


def test_dropping_a_stream_with_no_power_lifts_its_null_at_an_idle_cell():
    # Two idle cells hear the antennas as (1, 0) and 0.01 (1, 1). While the second decodes its own stream,
    # the beam for the first is (1, -1) / sqrt(2), and so has half the gain.
    instance = Instance([[1, 0], [0.01, 0.01]], noise=1.0, power=6.0, occupied=[False, False])
    episodes = EditEpisodes(stack_instances([instance]))
    for gbs, label in [(1, 1), (0, 2)]:
        episodes.step([0], [3 * gbs + label])
    assert episodes.labels.tolist() == [[1, 0]]
    assert episodes.rates[0] == pytest.approx(np.log2(1 + 6 / 2))
    assert solve(instance, episodes.labels[0]).sum_rate == pytest.approx(np.log2(1 + 6))


@each_scenario
def test_the_look_aheads_shortcut_agrees_with_the_nulling_rule(options):
    batch = draws(1, **options)
    n_checked = 0
    for episodes in walk(batch, 15):
        labels = episodes.current[0]
        movable = np.flatnonzero(episodes.masks[0].reshape(batch.n_gbs, -1).any(axis=1))
        for stream, gbs in itertools.product(set(labels) - {0}, movable):
            # The stream in hand gets the label 2, and all others 1, since `nulled_gbs` ends at the highest.
            for membership, label in [(NO_STREAM, 0), (OTHER_STREAM, 1), (THIS_STREAM, 2)]:
                moved = np.where(labels == stream, 2, labels > 0)
                moved[gbs] = label
                if moved.max() < 2:
                    continue
                room = batch.n_antennas - nulled_gbs(batch[0], moved)[1].sum()
                at = 0, stream - 1, gbs, membership
                assert episodes._look_ahead.rooms_if[at] == room
                assert (episodes._look_ahead.gains_if[at] > 0) == (room > 0)
                n_checked += 1
    assert n_checked > 200


@each_scenario
def test_the_observation_counts_the_nulls_that_each_move_lifts(options):
    batch = draws(1, **options)
    most = 0
    for episodes in walk(batch, 8):
        labels = episodes.current[0]
        n_labels = episodes.masks.shape[1] // batch.n_gbs
        for action, row in zip(np.flatnonzero(episodes.masks[0]), episodes.allowed_moves([0]), strict=True):
            if label := action % n_labels:
                n_nulls = nulled_gbs(batch[0], after(labels, action, n_labels))[label - 1].sum()
                room = 0.4 * (batch.n_antennas - n_nulls - 0.5)
                assert row[seen.JOINED + seen.ROOM] == pytest.approx(2 * room / (1 + abs(room)), abs=1e-6)
                lifted = row[seen.JOINED + seen.NULLS_LIFTED]
                most = max(most, round(lifted / (2 - lifted) / 0.3))
    assert most > 1 if options == BACKHAUL else most == 1


@pytest.mark.parametrize("options", [BACKHAUL, {"n_gbs": 14, "n_antennas": 9}], ids=str)
def test_the_tables_do_not_drift_in_a_long_episode(options):
    batch = draws(1, **options)
    *_, episodes = walk(batch, 900)
    units = batch.channels[0].conj() / np.linalg.norm(batch.channels[0], axis=1, keepdims=True)
    gram = units @ units.conj().T + RIDGES[SHARP] * np.eye(batch.n_gbs)
    for stream in np.flatnonzero(episodes._projections.started[0]):
        table = episodes._projections.tables[0, stream, SHARP]
        nulled = episodes._projections.swept[0, stream, SHARP]
        across = gram[nulled][:, ~nulled]
        left = gram[~nulled][:, ~nulled] - across.conj().T @ np.linalg.solve(gram[nulled][:, nulled], across)
        np.testing.assert_allclose(table.diagonal()[~nulled], left.diagonal(), rtol=1e-3)


def test_the_pair_bound_is_the_least_gain_of_any_pair_in_the_null_space():
    batch = draws(1, n_gbs=12, n_antennas=9)
    labels = np.array([1] * 7 + [0] * 5)
    episodes = EditEpisodes(batch)
    rows = batch.channels[0].conj() / np.sqrt(batch.noise[0])[:, None]
    for gbs in range(7):
        episodes.step([0], [gbs * 4 + 1])
    table = episodes._projections.tables[0, 0, SHARP]
    reaches = episodes._projections.reaches[0, 0, SHARP]
    bound_of = numba.njit(lambda *arguments: pair_bound_after_move(*arguments))  # Python cannot call a kernel
    for gbs in range(12):
        members = (labels == 1) ^ (np.arange(12) == gbs)
        users = (rows[members] @ null_space(rows[~members])).conj()
        pairs = [Instance(users[[k, j]], 1.0, 1.0) for k in range(len(users)) for j in range(k)]
        expected = min(solve(pair, [1, 1]).gains[0] for pair in pairs)
        role = episodes._look_ahead.roles[0, 0, gbs]
        found = bound_of(table, reaches[gbs], role, gbs, np.arange(7), batch.strengths[0])
        assert found == pytest.approx(expected, rel=0.01)
        assert reaches[gbs, WEAKEST] == pytest.approx((np.abs(users) ** 2).sum(axis=1).min(), rel=0.01)


@each_scenario
def test_following_the_guidance_reaches_the_optimum_and_the_rewards_add_up(options):
    env = gym.make(ID, patience=100, **options)
    for seed in range(3):
        _, info = env.reset(seed=seed)
        core = env.unwrapped
        total = 0.0
        over = False
        best = baselines.find_optimum(core.instance)
        n_streams = core.scenario.max_streams
        episodes = core.game.episodes
        while not over:
            helpful = moves_towards(episodes.current, [best.assignment], n_streams)[0]
            allowed = helpful & core.action_masks()
            assert allowed.any() == helpful.any()
            action = allowed.argmax() if allowed.any() else (~core.action_masks()).argmax()
            _, reward, over, _, info = env.step(action)
            total += reward
        assert total == pytest.approx(info["sum_rate"]) == pytest.approx(best.sum_rate, rel=0.02)
        assert info["sum_rate"] == pytest.approx(solve(core.instance, info["assignment"]).sum_rate)


def test_guidance_does_not_care_how_streams_are_numbered():
    helpful = moves_towards([[2, 2, 0, 1, 0], [1, 1, 0, 0, 0]], [[1, 1, 1, 0, 2], [0, 4, 4, 5, 5]], 3)
    assert np.argwhere(helpful[0].reshape(5, 4)).tolist() == [[2, 2], [3, 0], [4, 3]]
    assert np.argwhere(helpful[1].reshape(5, 4)).tolist() == [[0, 0], [2, 1], [3, 2], [4, 2]]
    assert not moves_towards([[2, 2, 1]], [[1, 1, 3]], 2).any()


def test_no_allowed_move_leads_back_and_patience_ends_the_episode():
    met = [tuple(episodes.current[0]) for episodes in walk(draws(1), 60)]
    assert len(set(met)) == 60
    env = gym.make(ID, patience=2, reward="sparse")
    env.reset(seed=0)
    steps = [env.step(action) for action in (1, 4, 7, 0, 1)]  # three join, and two moves are masked
    assert [step[2] for step in steps] == [False] * 4 + [True]
    expected = solve(env.unwrapped.instance, [1, 1, 1, 0, 0, 0, 0, 0]).sum_rate
    assert [step[1] for step in steps] == [0] * 4 + [pytest.approx(expected)]


@each_scenario
def test_the_observation_ignores_the_order_of_gbss_their_phases_and_the_units(options):
    draw = draws(1, **options)[0]
    rng = np.random.default_rng(0)
    order = rng.permutation(draw.n_gbs)
    turn = np.linalg.qr(rng.normal(size=(draw.n_antennas,) * 2))[0]
    channels = (draw.channels * np.exp(1j * rng.uniform(0, 6, (draw.n_gbs, 1))))[order] @ turn * 1e3
    links = None if draw.backhaul is None else draw.backhaul[order][:, order]
    twin = Instance(
        channels, draw.noise[order] * 1e7, draw.power * 10, occupied=draw.occupied[order], backhaul=links
    )
    first, second = (EditEpisodes(stack_instances([x]), n_streams=2) for x in (draw, twin))
    for gbs in np.flatnonzero(draw.occupied)[:2]:
        first.step([0], [3 * gbs + 1])
        second.step([0], [3 * order.tolist().index(gbs) + 1])
    shown, other = (x.observe([0]).reshape(draw.n_gbs, -1) for x in (first, second))
    np.testing.assert_allclose(shown[order], other, atol=0.02)


@each_scenario
def test_compiled_play_equals_the_same_network_in_the_environment(options):
    scorer = random_scorer(0)
    batch = draws(3, **options)

    def act(observation):
        moves = observation.reshape(-1, seen.N_FEATURES)
        hidden = np.maximum(moves @ scorer.first, 0)
        for weights, biases in zip(scorer.hidden, scorer.biases, strict=True):
            hidden = hidden + np.maximum(hidden @ weights + biases, 0)
        return np.where(moves[:, seen.ALLOWED], hidden @ scorer.score, -np.inf).argmax()

    policy = as_policy(act, ID, **options)
    with count_solver_calls() as compiled:
        episodes = EditEpisodes(batch)
        episodes.play_out(scorer)
    with count_solver_calls() as stepped:
        np.testing.assert_array_equal([policy(draw) for draw in batch], episodes.labels)
    assert 0.8 * compiled.calls < stepped.calls <= compiled.calls  # the last step is not charged


def test_samples_follow_the_softmax_of_the_scores():
    batch = draws(1, n_gbs=3, n_antennas=1).take([0] * 3000)
    scorer = random_scorer(1)
    scorer = scorer._replace(hidden=np.zeros((0, 8, 8)), biases=np.zeros((0, 8)))
    episodes = EditEpisodes(batch, patience=1)  # any first move breaks the only stream, and ends the episode
    odds = np.exp(np.maximum(episodes.allowed_moves([0]) @ scorer.first, 0) @ scorer.score / 0.3)
    episodes.play_out(scorer, 0.3, rng=0)
    assert odds.max() > 1.5 * odds.min()
    np.testing.assert_allclose((episodes.current == 0).mean(axis=0), odds / odds.sum(), atol=0.03)


@pytest.mark.parametrize("kind", ["dead", "one dead", "co-sited", "no power", "far apart"])
@pytest.mark.parametrize("size", [(1, 1), (7, 5), (16, 14)])
def test_degenerate_draws_end_with_bounded_observations(kind, size):
    draw = draws(1, n_gbs=size[0], n_antennas=size[1])[0]
    channels = draw.channels.copy()
    env = gym.make(ID, n_gbs=size[0], n_antennas=size[1])
    channels[: {"dead": size[0], "one dead": 1}.get(kind, 0)] = 0
    if kind == "co-sited":
        channels[-1] = channels[0]
    if kind == "far apart":
        channels[-1] *= 1e-12
    instance = Instance(channels, draw.noise, draw.power * (kind != "no power"))
    observation, info = env.reset(options={"instance": instance})
    over = False
    env.action_space.seed(0)
    while not over:
        assert observation in env.observation_space and info["action_mask"].any()
        observation, reward, over, _, info = env.step(env.action_space.sample(info["action_mask"]))
        assert np.isfinite(reward)


@pytest.mark.parametrize("kind", KINDS)
def test_real_beams_reach_the_best_rate_on_awkward_channels(kind):
    batch = stack_instances([awkward_instance(kind, seed, 12, 16) for seed in range(4)])
    episodes = EditEpisodes(batch)
    episodes.play_out(random_scorer(0))
    assert (episodes.rates <= solve_batch(batch, episodes.labels).upper_bound * 1.001).all()


def test_a_restarted_episode_shows_nothing_of_the_last():
    batch = draws(40, n_gbs=4, n_antennas=2, occupied_share=0.5)
    used = EditEpisodes(batch.take(np.arange(40)[::-1]))
    fresh = EditEpisodes(batch)
    used.play_out(random_scorer(0))
    used.restart(np.arange(40), batch)
    for episodes in (used, fresh):
        episodes.play_out(random_scorer(1))
    np.testing.assert_array_equal(used.observe(np.arange(40)), fresh.observe(np.arange(40)))


@each_scenario
def test_restarting_some_rows_prepares_only_those(options, monkeypatch):
    before = draws(12, **options).take(np.arange(6))
    after = draws(12, **options).take([0, 7, 2, 3, 10, 5])
    used = EditEpisodes(before)
    fresh = EditEpisodes(after)
    prepared = []
    prepare = editor_episodes._edit_instances
    monkeypatch.setattr(
        editor_episodes, "_edit_instances", lambda *given: prepared.append(len(given[0])) or prepare(*given)
    )
    used.restart([1, 4], after)
    assert prepared == [2]
    for episodes in (used, fresh):
        episodes.play_out(random_scorer(1))
    np.testing.assert_array_equal(used.observe(np.arange(6)), fresh.observe(np.arange(6)))


def test_a_model_of_the_editor_is_scored_on_a_suite():
    policy = as_policy(lambda seen_now: seen_now.reshape(-1, 70)[:, :2].sum(axis=1).argmax(), ID)
    runs = compare({"rule": policy, "heuristic": "heuristic"}, suite="paper", episodes=20, optimum=False).runs
    assert runs["rule"].rates.mean() > runs["heuristic"].rates.mean()


def test_mistakes_are_named():
    episodes = EditEpisodes(draws(2))
    for call, complaint in [
        (lambda: gym.make(ID, patience=0), "patience must be a whole number"),
        (lambda: episodes.step([0], [24]), "actions must"),
        (lambda: episodes.step([0, 0], [1, 1]), "distinct"),
        (lambda: episodes.play_out(random_scorer(0)._replace(score=np.ones(3))), "scorer must have arrays"),
        (lambda: episodes.play_out(random_scorer(0), -1), "temperatures must"),
        (lambda: episodes.play_out(random_scorer(0), [1, 2, 3]), "temperatures must"),
        (lambda: episodes.play_out(random_scorer(0)._replace(score=np.full(8, np.nan))), "finite weights"),
        (lambda: gym.make(ID).reset(options={"instance": draws(1, occupied_share=0.5)[0]}), "max_streams=6"),
        (lambda: episodes.restart([0], draws(2, n_antennas=5)), "batch must have"),
        (lambda: moves_towards([[0, 3]], [[0, 1]], 2), "current must"),
    ]:
        with pytest.raises(ValueError, match=complaint):
            call()
