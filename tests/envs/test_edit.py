import gymnasium as gym
import numba
import numpy as np
import pytest
from scipy.linalg import null_space

from noma_gym import Instance, baselines, count_solver_calls, solve, solve_batch, stack_instances
from noma_gym.beamforming.roles import nulled_gbs
from noma_gym.envs.editor import EditEpisodes, MoveScorer, moves_towards
from noma_gym.envs.editor import observation as seen
from noma_gym.envs.editor.leaky import RIDGES, SHARP, WEAKEST, pair_ceiling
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
each_scenario = pytest.mark.parametrize("options", SCENARIOS, ids=str)


def draws(count, **options):
    return make_scenario(**options).draw(validation_keys(count))


def walk(batch, n_moves, seed=0):
    """Yields an episode after each of some random moves, which lean towards a higher rate."""
    episodes, rng = EditEpisodes(batch, patience=1000), np.random.default_rng(seed)
    for _ in range(n_moves):
        moves = episodes.allowed_moves([0])
        scores = 3 * moves[:, seen.NEXT_RATE] + moves[:, seen.JOINED] + rng.gumbel(size=len(moves))
        episodes.step([0], [np.flatnonzero(episodes.masks[0])[scores.argmax()]])
        yield episodes


def after(labels, action, n_labels):
    moved = labels.copy()
    moved[action // n_labels] = action % n_labels
    return moved


def random_scorer(seed, width=8):
    rng = np.random.default_rng(seed)
    shapes = (seen.N_FEATURES, width), (2, width, width), (2, width), (width,)
    return MoveScorer(*(rng.normal(size=shape).astype(np.float32) / 3 for shape in shapes))


@each_scenario
def test_the_look_ahead_tracks_the_certified_rate_of_every_move(options):
    batch, ratios = draws(1, **options), []
    for episodes in walk(batch, 25):
        actions, n_labels = np.flatnonzero(episodes.masks[0]), episodes.masks.shape[1] // batch.n_gbs
        moved = [after(episodes.current[0], action, n_labels) for action in actions]
        true = solve_batch(batch.take([0] * len(moved)), moved, tolerance=1e-3).sum_rate
        shown = episodes._outlook.next_rates[0].ravel()[actions]
        np.testing.assert_array_equal(shown > 0, true > 0)
        small = np.array([np.bincount(labels, minlength=2)[1:].max() <= 2 for labels in moved])
        np.testing.assert_allclose(shown[small], true[small], rtol=0.03)
        ratios += list(shown[true > 0] / true[true > 0])
        best = solve(batch[0], episodes.labels[0]).sum_rate
        assert 0.9 * best <= episodes.rates[0] or "occupied_share" in options  # a dropped stream frees a null
        assert episodes.rates[0] <= best * (1 + 1e-5)
    assert len(ratios) > 100 and np.median(np.abs(np.log(ratios))) < 0.25


@each_scenario
def test_the_observation_counts_the_nulls_that_each_move_lifts(options):
    batch, most = draws(1, **options), 0
    for episodes in walk(batch, 8):
        labels, n_labels = episodes.current[0], episodes.masks.shape[1] // batch.n_gbs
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
    for stream in np.flatnonzero(episodes._leaks.started[0]):
        table, nulled = episodes._leaks.tables[0, stream, SHARP], episodes._leaks.swept[0, stream, SHARP]
        across = gram[nulled][:, ~nulled]
        left = gram[~nulled][:, ~nulled] - across.conj().T @ np.linalg.solve(gram[nulled][:, nulled], across)
        np.testing.assert_allclose(table.diagonal()[~nulled], left.diagonal(), rtol=1e-3)


def test_the_pair_ceiling_is_the_least_gain_of_any_pair_in_the_null_space():
    batch, labels = draws(1, n_gbs=12, n_antennas=9), np.array([1] * 7 + [0] * 5)
    episodes, rows = EditEpisodes(batch), batch.channels[0].conj() / np.sqrt(batch.noise[0])[:, None]
    for gbs in range(7):
        episodes.step([0], [gbs * 4 + 1])
    table, reaches = episodes._leaks.tables[0, 0, SHARP], episodes._leaks.reaches[0, 0, SHARP]
    ceiling_of = numba.njit(lambda *arguments: pair_ceiling(*arguments))  # Python cannot call a kernel
    for gbs in range(12):
        members = (labels == 1) ^ (np.arange(12) == gbs)
        users = (rows[members] @ null_space(rows[~members])).conj()
        pairs = [Instance(users[[k, j]], 1.0, 1.0) for k in range(len(users)) for j in range(k)]
        expected = min(solve(pair, [1, 1]).gains[0] for pair in pairs)
        role = episodes._outlook.roles[0, 0, gbs]
        found = ceiling_of(table, reaches[gbs], role, gbs, np.arange(7), batch.strengths[0])
        assert found == pytest.approx(expected, rel=0.01)
        assert reaches[gbs, WEAKEST] == pytest.approx((np.abs(users) ** 2).sum(axis=1).min(), rel=0.01)


@each_scenario
def test_following_the_guidance_reaches_the_optimum_and_the_rewards_add_up(options):
    env = gym.make(ID, patience=100, **options)
    for seed in range(3):
        _, info = env.reset(seed=seed)
        core, total, over = env.unwrapped, 0.0, False
        best = baselines.find_optimum(core.instance)
        n_streams, episodes = core.scenario.max_streams, core.game.episodes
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
    draw, rng = draws(1, **options)[0], np.random.default_rng(0)
    order, turn = rng.permutation(draw.n_gbs), np.linalg.qr(rng.normal(size=(draw.n_antennas,) * 2))[0]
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
    scorer, batch = random_scorer(0), draws(3, **options)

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
    batch, scorer = draws(1, n_gbs=3, n_antennas=1).take([0] * 3000), random_scorer(1)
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
    channels, env = draw.channels.copy(), gym.make(ID, n_gbs=size[0], n_antennas=size[1])
    channels[: {"dead": size[0], "one dead": 1}.get(kind, 0)] = 0
    channels[-1] = channels[0] if kind == "co-sited" else channels[-1] * (1e-12 if kind == "far apart" else 1)
    instance = Instance(channels, draw.noise, draw.power * (kind != "no power"))
    (observation, info), over = env.reset(options={"instance": instance}), False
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
    used, fresh = EditEpisodes(batch.take(np.arange(40)[::-1])), EditEpisodes(batch)
    used.play_out(random_scorer(0))
    used.restart(np.arange(40), batch)
    for episodes in (used, fresh):
        episodes.play_out(random_scorer(1))
    np.testing.assert_array_equal(used.observe(np.arange(40)), fresh.observe(np.arange(40)))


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
