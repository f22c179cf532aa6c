"""The policies of `race.py`: each has a ladder of budgets, and twelve settings or none."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from noma_agents import SHIPPED
from noma_agents.archive import read_archive
from noma_gym import Instance, baselines, stack_instances
from noma_gym.baselines.annealing.annealing import even_groups
from noma_gym.envs.editor import EditEpisodes, MoveScorer
from noma_gym.envs.editor import observation as seen

N_SETTINGS = 12


class Contender(NamedTuple):
    learned: bool
    play: Callable[..., np.ndarray]  # of an instance, a budget and the entries of a setting
    budgets: Sequence[int]
    settings: Sequence[tuple] = ((),)


def ladder(low: int, high: int, per_doubling: int = 1) -> list[int]:
    count = 1 + round(per_doubling * np.log2(high / low))
    return sorted({round(budget) for budget in np.geomspace(low, high, count)})


def rule_scorer(eagerness: float, tabu: float, alignment: float) -> MoveScorer:
    """Tabu search on the editor's look-ahead: the move with the best next rate, with three corrections.

    It is `eager` to fill a stream that has no beam yet, prefers GBSs that are well aligned with that stream's
    members under leaky nulls, and shuns a GBS that has just moved.
    """
    weights = np.zeros(seen.N_FEATURES, np.float32)
    weights[[seen.NEXT_RATE, seen.JUST_MOVED]] = 10.0, -tabu
    weights[[seen.JOINED + seen.HAD_BEAM, seen.JOINED + seen.SIZE]] = -eagerness, eagerness / 1.5
    weights[seen.JOINED + seen.LEAKY_JOINT_LEAD] = weights[seen.LEFT + seen.LEAKY_JOINT_LEAD] = alignment
    weights[seen.JOINED + seen.NULLS_LIFTED] = alignment
    both_signs, no_layers = np.column_stack([weights, -weights]), np.zeros((0, 2, 2))
    return MoveScorer(both_signs, no_layers, np.zeros((0, 2)), np.array([1.0, -1.0]))


def edited(instance: Instance, scorer: MoveScorer, patience: int | None) -> np.ndarray:
    episodes = EditEpisodes(stack_instances([instance]), patience)
    episodes.play_out(scorer)
    return episodes.labels[0]


def rule(instance: Instance) -> np.ndarray:
    """The rule as a policy, at the agent's patience. Its two settings were chosen on validation draws."""
    setting = (3.0, 2.0, 1.2) if instance.backhaul is None else (0.5, 0.5, 0.5)
    return edited(instance, rule_scorer(*setting), None)


def best_of(scorer: MoveScorer, instance: Instance, tries: int, heat: float, distinct: bool) -> np.ndarray:
    """With `distinct`, the tries' first moves are sampled without replacement."""
    episodes, rng = EditEpisodes(stack_instances([instance] * tries)), np.random.default_rng(0)
    if distinct:
        hidden = np.maximum(episodes.allowed_moves([0]) @ scorer.first, 0)
        for weights, biases in zip(scorer.hidden, scorer.biases, strict=True):
            hidden += np.maximum(hidden @ weights + biases, 0)
        order = np.argsort(-hidden @ scorer.score - heat * rng.gumbel(size=len(hidden)))
        episodes.step(np.arange(tries), np.resize(np.flatnonzero(episodes.masks[0])[order], tries))
    episodes.play_out(scorer, heat * (np.arange(tries) > 0), rng)
    return episodes.labels[episodes.rates.argmax()]


def annealed_from(instance: Instance, n_steps: int, start: str, temperature: float) -> np.ndarray:
    if start == "greedy":
        labels: Any = baselines.greedy(instance)
    elif start == "search":
        labels = baselines.branch_and_bound(instance, n_nodes=max(n_steps // 20, 20))
    elif start == "nobody":
        labels = np.zeros(instance.n_gbs, int)
    else:  # even groups, for each number of streams that `start` lists
        labels = [x for x in even_groups(instance, instance.n_antennas) if str(x.max()) in start.split()]
    return baselines.annealing(instance, n_steps=n_steps, start=labels, temperature=temperature)


def contenders(backhaul: bool, tuned_rule: tuple | None, run: str | None = None) -> dict[str, Contender]:
    """`tuned_rule` is the setting for the policies that build on the rule. `run` is an agent's folder."""
    agent = MoveScorer(**read_archive(f"{run or SHIPPED}/agent.npz", "agent")[1])
    patiences = ladder(1, 128, 2) if backhaul else ladder(10, 960, 2)
    steps = ladder(125, 16_000, 2) if backhaul else ladder(500, 256_000, 2)
    starts = ("nobody", "greedy", "search") if backhaul else ("3", "4", "3 4")
    warm = list(product((8, 16, 32) if backhaul else (40, 60, 120), (0.25, 0.5, 0.75, 1.0)))
    sampling = list(product((0.1, 0.25, 0.5, 0.75, 1, 1.5), (False, True)))

    def after(scorer: MoveScorer, instance: Instance, n_steps: int, patience: int, heat: float) -> np.ndarray:
        start = edited(instance, scorer, patience)
        return baselines.annealing(instance, n_steps=n_steps, start=start, temperature=heat)

    found = {
        "greedy": Contender(False, lambda draw, _: baselines.greedy(draw), [1]),
        "local search": Contender(
            False,
            lambda draw, calls: baselines.local_search(draw, max_solver_calls=calls),
            ladder(750, 12_000),
        ),
        "annealing": Contender(False, lambda draw, n: baselines.annealing(draw, n_steps=n), steps[::2]),
        "annealing, tuned": Contender(
            False, annealed_from, steps, list(product(starts, (0.5, 1, 1.5, 2.25)))
        ),
        "branch and bound": Contender(
            False,
            lambda draw, nodes: baselines.branch_and_bound(draw, n_nodes=nodes),
            ladder(10, 20_480, 2) if backhaul else ladder(25, 3200),
        ),
        "look-ahead rule": Contender(
            False,
            lambda draw, patience, *weights: edited(draw, rule_scorer(*weights), patience),
            patiences,
            list(product((0.5, 1.5, 3.0), (0.5, 2.0), (0.5, 1.2))),
        ),
        "agent": Contender(True, lambda draw, patience: edited(draw, agent, patience), patiences),
        "agent, best of k": Contender(True, partial(best_of, agent), ladder(2, 16), sampling),
        "agent, then annealing": Contender(True, partial(after, agent), steps[4::2], warm),
    }
    if tuned_rule is not None:
        scorer = rule_scorer(*tuned_rule)
        found["rule, best of k"] = Contender(False, partial(best_of, scorer), ladder(2, 16), sampling)
        found["rule, then annealing"] = Contender(False, partial(after, scorer), steps[4::2], warm)
    assert {len(contender.settings) for contender in found.values()} == {1, N_SETTINGS}
    return found
