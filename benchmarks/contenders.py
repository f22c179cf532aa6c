"""The policies of `race.py`: each has a ladder of budgets, and twelve settings or none."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from noma_agents import SHIPPED
from noma_agents.archive import read_archive
from noma_agents.builder.network import relu
from noma_agents.editor.network import forward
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
    """Budgets from `low` to `high`, evenly spaced on a log scale."""
    count = 1 + round(per_doubling * np.log2(high / low))
    return sorted({round(budget) for budget in np.geomspace(low, high, count)})


def tabu_scorer(eagerness: float, tabu: float, alignment: float) -> MoveScorer:
    """Tabu search on the editor's look-ahead: the move with the best next rate, with three corrections.

    Args:
        eagerness: To fill a stream that has no beam yet.
        tabu: The penalty for a GBS that has just moved.
        alignment: The preference for GBSs that are well aligned with a stream's members under leaky nulls.
    """
    weights = np.zeros(seen.N_FEATURES, np.float32)
    weights[seen.NEXT_RATE] = 10.0
    weights[seen.JUST_MOVED] = -tabu
    weights[seen.JOINED + seen.HAD_BEAM] = -eagerness
    weights[seen.JOINED + seen.SIZE] = eagerness / 1.5
    weights[seen.JOINED + seen.LEAKY_JOINT_LEAD] = alignment
    weights[seen.LEFT + seen.LEAKY_JOINT_LEAD] = alignment
    weights[seen.JOINED + seen.NULLS_LIFTED] = alignment
    # A linear score as a network with no layers: x = relu(x) - relu(-x).
    return MoveScorer(
        first=np.column_stack([weights, -weights]),
        hidden=np.zeros((0, 2, 2)),
        biases=np.zeros((0, 2)),
        score=np.array([1.0, -1.0]),
    )


def edited(instance: Instance, scorer: MoveScorer, patience: int | None) -> np.ndarray:
    episodes = EditEpisodes(stack_instances([instance]), patience)
    episodes.play_out(scorer)
    return episodes.labels[0]


def tabu_search(instance: Instance) -> np.ndarray:
    """At the agent's patience. Its two settings were chosen on validation draws."""
    if instance.backhaul is None:
        scorer = tabu_scorer(eagerness=3.0, tabu=2.0, alignment=1.2)
    else:
        scorer = tabu_scorer(eagerness=0.5, tabu=0.5, alignment=0.5)
    return edited(instance, scorer, None)


def best_of(
    scorer: MoveScorer, instance: Instance, n_tries: int, temperature: float, distinct: bool
) -> np.ndarray:
    """As the agent's own `best_of`, but for any scorer, and with two settings for the race to tune.

    With `distinct`, the tries' first moves are sampled without replacement.
    """
    episodes = EditEpisodes(stack_instances([instance] * n_tries))
    rng = np.random.default_rng(0)
    tries = np.arange(n_tries)
    if distinct:
        scores = forward(scorer._asdict(), episodes.allowed_moves([0]), relu)
        order = np.argsort(-scores - temperature * rng.gumbel(size=len(scores)))
        first_moves = np.flatnonzero(episodes.masks[0])[order]
        episodes.step(tries, np.resize(first_moves, n_tries))
    episodes.play_out(scorer, np.where(tries > 0, temperature, 0.0), rng)  # the first try is greedy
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


def edited_then_annealed(
    scorer: MoveScorer, instance: Instance, n_steps: int, patience: int, temperature: float
) -> np.ndarray:
    start = edited(instance, scorer, patience)
    return baselines.annealing(instance, n_steps=n_steps, start=start, temperature=temperature)


class Ranges(NamedTuple):
    """The budgets and settings that differ between the suites."""

    patiences: list[int]
    annealing_steps: list[int]
    search_nodes: list[int]
    annealing_starts: tuple[str, ...]  # as `annealed_from` takes them
    patiences_before_annealing: tuple[int, ...]


WITH_BACKHAUL = Ranges(
    patiences=ladder(1, 128, 2),
    annealing_steps=ladder(125, 16_000, 2),
    search_nodes=ladder(10, 20_480, 2),
    annealing_starts=("nobody", "greedy", "search"),
    patiences_before_annealing=(8, 16, 32),
)
WITHOUT_BACKHAUL = Ranges(
    patiences=ladder(10, 960, 2),
    annealing_steps=ladder(500, 256_000, 2),
    search_nodes=ladder(25, 3200),
    annealing_starts=("3", "4", "3 4"),
    patiences_before_annealing=(40, 60, 120),
)


def contenders(backhaul: bool, tuned_tabu: tuple | None, run: str | None = None) -> dict[str, Contender]:
    """`tuned_tabu` is the setting for the policies that build on it. `run` is an agent's folder."""
    ranges = WITH_BACKHAUL if backhaul else WITHOUT_BACKHAUL
    _, weights = read_archive(f"{run or SHIPPED}/agent.npz", "agent")
    agent = MoveScorer(**weights)
    found = classical(ranges)
    found["agent"] = Contender(
        learned=True, play=lambda draw, patience: edited(draw, agent, patience), budgets=ranges.patiences
    )
    found |= built_on("agent", agent, ranges, learned=True)
    if tuned_tabu is not None:
        found |= built_on("tabu search", tabu_scorer(*tuned_tabu), ranges, learned=False)
    assert {len(contender.settings) for contender in found.values()} == {1, N_SETTINGS}
    return found


def classical(ranges: Ranges) -> dict[str, Contender]:
    return {
        "greedy": Contender(learned=False, play=lambda draw, _: baselines.greedy(draw), budgets=[1]),
        "local search": Contender(
            learned=False,
            play=lambda draw, calls: baselines.local_search(draw, max_solver_calls=calls),
            budgets=ladder(750, 12_000),
        ),
        "annealing": Contender(
            learned=False,
            play=lambda draw, n_steps: baselines.annealing(draw, n_steps=n_steps),
            budgets=ranges.annealing_steps[::2],
        ),
        "annealing, tuned": Contender(
            learned=False,
            play=annealed_from,
            budgets=ranges.annealing_steps,
            settings=list(product(ranges.annealing_starts, (0.5, 1, 1.5, 2.25))),
        ),
        "branch and bound": Contender(
            learned=False,
            play=lambda draw, nodes: baselines.branch_and_bound(draw, n_nodes=nodes),
            budgets=ranges.search_nodes,
        ),
        "tabu search": Contender(
            learned=False,
            play=lambda draw, patience, *weights: edited(draw, tabu_scorer(*weights), patience),
            budgets=ranges.patiences,
            settings=list(product((0.5, 1.5, 3.0), (0.5, 2.0), (0.5, 1.2))),
        ),
    }


def built_on(name: str, scorer: MoveScorer, ranges: Ranges, learned: bool) -> dict[str, Contender]:
    """The two ways to spend more time with a scorer: more tries, and annealing from its answer."""
    return {
        f"{name}, best of k": Contender(
            learned=learned,
            play=partial(best_of, scorer),
            budgets=ladder(2, 16),
            settings=list(product((0.1, 0.25, 0.5, 0.75, 1, 1.5), (False, True))),
        ),
        f"{name}, then annealing": Contender(
            learned=learned,
            play=partial(edited_then_annealed, scorer),
            budgets=ranges.annealing_steps[4::2],
            settings=list(product(ranges.patiences_before_annealing, (0.25, 0.5, 0.75, 1.0))),
        ),
    }
