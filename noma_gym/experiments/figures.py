"""Results as matplotlib figures: a sweep's curves, and several policies' paths through a mission."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noma_gym._validation import whole_number
from noma_gym._widths import Width, width_inches
from noma_gym.envs.core.suites import MAX_EPISODES
from noma_gym.experiments.compare import Comparison, ComparisonPlan, Policies, plan_comparison
from noma_gym.experiments.sweep.curves import read_curves

if TYPE_CHECKING:
    from noma_gym.plots.page import PageFigure


def plot_sweep(
    folder: str | os.PathLike, *, x: str | None = None, y: str = "mean_rate", width: Width | None = None
) -> "PageFigure":
    """Draw a finished sweep as `noma-gym plot` does: a curve for each policy, with 95% intervals.

    Args:
        folder: The sweep's results.
        x: An option that it varies, or a column of its `summary.csv`. By default it is the option with the
            most values. Each setting of the other options gets a panel.
        y: A column of its `summary.csv`, such as "regret" or the name of a metric.
        width: For print, "column" or "double" as in IEEE's journals, a length such as "84mm", or a number of
            inches. The text is then 8 points high. By default the figure suits a screen.

    Returns:
        A matplotlib figure. Its `savefig` keeps that width, and embeds TrueType fonts in a PDF or an EPS.
    """
    from noma_gym.plots.sweep import draw_curves  # loads matplotlib

    return draw_curves(*read_curves(Path(folder), x, y), width)


def plot_paths(
    policies: Policies | None = None,
    *,
    episode: int = 0,
    seed: int = 0,
    suite: str | None = None,
    width: Width | None = None,
    **options: Any,
) -> "PageFigure":
    """Fly one mission with each policy, and lay their paths over its map.

    Args:
        policies: As for `compare`. By default they are the baselines for missions.
        episode: Which of the missions that `compare` would fly, counted from 0.
        seed: Chooses those missions.
        suite: A fixed test set such as "navigate-v1", in place of `seed` and `options`.
        width: As for `plot_sweep`.
        **options: The mission's options, as for `compare`.

    Returns:
        A matplotlib figure, like that of `plot_sweep`.
    """
    if width is not None:
        width_inches(width)  # refuses a wrong one before anything is flown
    episode = whole_number("episode", episode, 0, MAX_EPISODES - 1)
    if suite is None:
        plan = plan_comparison(
            policies, {"navigate": True} | options, episodes=episode + 1, seed=seed, optimum=False
        )
    else:
        plan = plan_comparison(policies, options, seed=seed, suite=suite, optimum=False)
    require_paths(plan, "plot_paths")
    whole_number("episode", episode, 0, len(plan.keys) - 1)
    plan = replace(plan, keys=plan.keys[[episode]])
    return paths_figure(plan, plan.play(), width)


def require_paths(plan: ComparisonPlan, asker: str) -> None:
    """Refuse a task in which no policy chooses a path."""
    if not plan.scoring.has_paths:
        raise ValueError(
            f"{asker} draws missions, and these are {plan.scoring.name} episodes: add --navigate, "
            "or take a suite of missions"
        )


def paths_figure(plan: ComparisonPlan, played: Comparison, width: Width | None) -> "PageFigure":
    """The paths that were flown in the plan's first mission."""
    paths = []
    for name, run in played.runs.items():
        first = run.outcomes[0]
        if run is played.optimum and not first.certified:
            name = "best found"
        paths.append((f"{name} (leaks)" if first.leaks else name, first.places))
    return plan.scoring.paths_figure(plan.scoring.draw(int(plan.keys[0])), paths, width)
