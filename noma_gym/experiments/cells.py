"""A summary as rows of text, shared by the terminal's table and the leaderboard."""

import math
from collections.abc import Mapping
from typing import Any

Figures = Mapping[str, Any]


def policy_rows(summary: Figures) -> list[list[str]]:
    """The header and a row for each policy."""
    digits = rate_digits(summary)
    regret = ["% optimum", "regret"] if summary["optimum"] else []
    rows = [["policy", "rate", "vs heuristic", *regret, "time", "calls"]]
    for name, figures in summary["policies"].items():
        row = [
            "best found" if figures.get("is_optimum") is False else name,
            estimate(figures, "mean_rate", digits),
            estimate(figures, "difference_from_heuristic", digits, sign="+"),
        ]
        if regret:
            row += [estimate(figures, "share_of_optimum", 1, scale=100), estimate(figures, "regret", digits)]
        rows.append([*row, _duration(figures["seconds_per_decision"]), _count(figures)])
    return rows


def bound_rows(summary: Figures) -> list[list[str]]:
    """The header and a row for each reference scheme, or nothing if the task has none."""
    digits = rate_digits(summary)
    rows = [
        [name.replace("_", " "), f"{figures['dof']:.3g}", estimate(figures, "mean_rate", digits)]
        for name, figures in summary["bounds"].items()
    ]
    return [["reference", "DoF", "rate"], *rows] if rows else []


def caveats(summary: Figures) -> list[str]:
    """What the reader must know of anything that is not proved."""
    notes, episodes, optimum = [], summary["episodes"], summary["optimum"]
    if optimum and not optimum["certified"]:
        gap = estimate(optimum, "mean_rate", rate_digits(summary))
        notes.append(
            f"The optimum is proved in {optimum['certified_episodes']} of {episodes} episodes. "
            f"Its mean lies in the gap {gap}, so share and regret are ranges."
        )
    unproved = [
        f"{name} {episodes - figures['certified_episodes']}"
        for name, figures in summary["policies"].items()
        if figures["certified_episodes"] < episodes and "is_optimum" not in figures
    ]
    if unproved:
        notes.append(f"Episodes whose beams are real but not proved best: {', '.join(unproved)}.")
    return notes


def rate_digits(summary: Figures) -> int:
    """Decimals that keep three figures of the highest rate, within reason."""
    highest = max((abs(figures["mean_rate"]) for figures in summary["policies"].values()), default=0)
    return min(4, max(2, 2 - math.floor(math.log10(highest)))) if highest else 2


def estimate(figures: Figures, name: str, digits: int, *, scale: float = 1, sign: str = "") -> str:
    """The mean and its interval, or the two ends of a figure that is not proved."""
    if figures[name] is None:
        low, high = figures[f"{name}_at_least"], figures[f"{name}_at_most"]
        if low is None or high is None:
            return "-"
        step = 10**digits  # round outwards, so that the printed range still holds
        low, high = math.floor(low * scale * step + 1e-6), math.ceil(high * scale * step - 1e-6)
        return f"{low / step:.{digits}f}..{high / step:.{digits}f}"
    mean, half_width = f"{figures[name] * scale:{sign}z.{digits}f}", figures[f"{name}_ci95"]
    return mean if half_width is None else f"{mean} ±{half_width * scale:.{digits}f}"


def _duration(seconds: float) -> str:
    unit, scale = ("us", 1e6) if seconds < 0.9995e-3 else ("ms", 1e3) if seconds < 0.9995 else ("s", 1)
    value = seconds * scale
    return f"{value:.{int(value < 9.95)}f} {unit}"


def _count(figures: Figures) -> str:
    calls = figures["solver_calls_per_decision"]
    if calls >= 9999.5:
        return f"{calls / 1e6:.1f}M" if calls >= 999_500 else f"{calls / 1e3:.0f}k"
    return f"{calls:.{int(0 < calls < 9.95)}f}"
