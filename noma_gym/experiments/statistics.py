"""Reduces runs to means and ratios, with the half widths of their paired 95% intervals.

One episode gives no interval, and an optimum that is not proved becomes a range.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from noma_gym.experiments.runs import Run

Estimate = tuple[float | None, float | None]

_CLEARLY = 1 + 1e-5  # more than the solver's tolerance can explain
_WITH_INTERVALS = ("outer_rate_loss",)  # the extras that are results, not descriptions


def mean_interval(values: np.ndarray) -> tuple[float, float | None]:
    """The mean of (episodes,) values, and Student's interval."""
    from scipy.special import stdtrit  # slow to import, and `--help` has no use for it

    n = len(values)
    half_width = float(stdtrit(n - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(n)) if n > 1 else None
    return float(np.mean(values)), half_width


def ratio_interval(top: np.ndarray, bottom: np.ndarray) -> Estimate:
    """mean(top) / mean(bottom) for paired values, by the delta method; None unless the divisor is above 0."""
    divisor = float(np.mean(bottom))
    if divisor <= 0:
        return None, None
    ratio = float(np.mean(top)) / divisor
    return ratio, mean_interval((top - ratio * bottom) / divisor)[1]


def bracket(optimum: Run, others: Iterable[Run] = ()) -> tuple[np.ndarray, np.ndarray]:
    """(episodes,) rates below and above the optimum; both are its rate where it is certified."""
    proved, found = optimum.column("certified"), optimum.rates
    best = np.max([found, *(run.rates for run in others)], axis=0)
    ceiling = np.maximum(best, np.array([o.rate if o.certified else o.upper_bound for o in optimum.outcomes]))
    return np.where(proved, found, best), np.where(proved, found, ceiling)


def summarise(
    runs: Mapping[str, Run], heuristic: Run, optimum: Run | None, bounds: Mapping[str, Run]
) -> dict[str, Any]:
    policies = {name: _policy(run, heuristic) for name, run in runs.items()}
    best = None
    if optimum is not None:
        low, high = bracket(optimum, runs.values())
        best = summarise_reference(optimum, runs.values())
        best["stored"] = bool(optimum.column("stored").all())
        for name, run in runs.items():
            rates, proved = run.rates, best["certified"]
            shares = ratio_interval(rates, high), ratio_interval(rates, low)
            regrets = mean_interval(low - rates), mean_interval(high - rates)
            policies[name] |= _ranged("share_of_optimum", proved, *shares)
            policies[name] |= _ranged("regret", proved, *regrets)
            if best["stored"]:
                policies[name] |= named("share_of_best_known", ratio_interval(rates, optimum.rates))
                policies[name] |= named("behind_best_known", mean_interval(optimum.rates - rates))
                policies[name]["beaten_records"] = np.flatnonzero(rates > optimum.rates * _CLEARLY).tolist()
            if run is optimum:
                policies[name]["is_optimum"] = proved
    references = {name: summarise_reference(run) for name, run in bounds.items()}
    return {"policies": policies, "optimum": best, "bounds": references}


def _policy(run: Run, heuristic: Run) -> dict[str, Any]:
    return {
        **named("mean_rate", mean_interval(run.rates)),
        **named("difference_from_heuristic", mean_interval(run.rates - heuristic.rates)),
        "seconds_per_decision": float(run.column("seconds").mean()),
        "solver_calls_per_decision": float(run.column("solver_calls").mean()),
        "certified_episodes": int(run.column("certified").sum()),
        **_mean_extras(run),
    }


def summarise_reference(run: Run, others: Iterable[Run] = ()) -> dict[str, Any]:
    """The figures of an optimum or a bound."""
    low, high = bracket(run, others)
    n_proved = int(run.column("certified").sum())
    proved = n_proved == len(low)
    rate = _ranged("mean_rate", proved, mean_interval(low), mean_interval(high))
    return {"certified": proved, "certified_episodes": n_proved, **rate, **_mean_extras(run)}


def _mean_extras(run: Run) -> dict[str, float | None]:
    means: dict[str, float | None] = {}
    for name in run.outcomes[0].extras:
        values = np.array([outcome.extras[name] for outcome in run.outcomes])
        means |= (
            named(name, mean_interval(values)) if name in _WITH_INTERVALS else {name: float(values.mean())}
        )
    return means


def named(name: str, estimate: Estimate) -> dict[str, float | None]:
    return {name: estimate[0], f"{name}_ci95": estimate[1]}


def _ranged(name: str, proved: bool, low: Estimate, high: Estimate) -> dict[str, float | None]:
    """The figure itself only if it is proved; its two ends always."""
    exact = named(name, low if proved else (None, None))
    return exact | named(f"{name}_at_least", low) | named(f"{name}_at_most", high)
