"""Reduces runs to means and ratios, with the half widths of their paired 95% intervals.

One episode gives no interval, and an optimum that is not proved becomes a range.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from noma_gym.experiments.runs import Run

Estimate = tuple[float | None, float | None]  # a value and its interval's half width; None if undefined

_QUANTILE = 0.975  # a 95% interval leaves 2.5% on each side
_BEATS_RECORD = 1 + 1e-5  # a higher ratio of rates than the solver's tolerance can explain
_EXTRAS_WITH_INTERVALS = ("user_rate_loss", "outer_rate_loss")  # results, not descriptions


def mean_interval(values: np.ndarray) -> tuple[float, float | None]:
    """The mean of (episodes,) values, and the half width of Student's interval, t(n - 1) s / sqrt(n)."""
    from scipy.special import stdtrit  # slow to import, and `--help` has no use for it

    n = len(values)
    half_width = float(stdtrit(n - 1, _QUANTILE) * np.std(values, ddof=1) / np.sqrt(n)) if n > 1 else None
    return float(np.mean(values)), half_width


def _mean_if_finite(values: np.ndarray) -> Estimate:
    """A reward of the user's has no known bound."""
    return mean_interval(values) if np.isfinite(values).all() else (None, None)


def ratio_interval(top: np.ndarray, bottom: np.ndarray) -> Estimate:
    """mean(top) / mean(bottom) for paired values, by the delta method; None unless the divisor is above 0."""
    divisor = float(np.mean(bottom))
    if not 0 < divisor < np.inf:
        return None, None
    ratio = float(np.mean(top)) / divisor
    # To first order, the ratio errs by the mean of these residuals.
    _, half_width = mean_interval((top - ratio * bottom) / divisor)
    return ratio, half_width


def bracket(optimum: Run, others: Iterable[Run] = ()) -> tuple[np.ndarray, np.ndarray]:
    """(episodes,) rates below and above the optimum.

    Where it is certified, both are its rate. Elsewhere the lower is the best that its search or any of
    `others` found, and the upper is the search's bound. A run that the optimum does not bound has no say.
    """
    proved = optimum.column("certified")
    found = optimum.rates
    best_found = np.max([found, *(run.rates for run in others if run.is_bounded)], axis=0)
    upper_bounds = [score.rate if score.certified else score.upper_bound for score in optimum.outcomes]
    ceiling = np.maximum(best_found, [np.inf if bound is None else bound for bound in upper_bounds])
    return np.where(proved, found, best_found), np.where(proved, found, ceiling)


def summarise(
    runs: Mapping[str, Run], heuristic: Run, optimum: Run | None, bounds: Mapping[str, Run]
) -> dict[str, Any]:
    """The figures of each of the "policies", of the "optimum" and of each of the "bounds"."""
    policies = {name: _summarise_policy(run, heuristic) for name, run in runs.items()}
    optimum_figures = None
    if optimum is not None:
        optimum_figures = summarise_reference(optimum, runs.values())
        optimum_figures["stored"] = bool(optimum.column("stored").all())
        if within_labels := _within_labels(optimum):
            optimum_figures["within_labels"] = within_labels
        proved = optimum_figures["certified"]
        low, high = bracket(optimum, runs.values())
        for name, run in runs.items():
            against = _against_optimum(run.rates, low, high, proved)
            if optimum_figures["stored"]:
                against |= _against_records(run.rates, optimum.rates)
            policies[name] |= against if run.is_bounded else dict.fromkeys(against)
            if run is optimum:
                policies[name]["is_optimum"] = proved
    bound_figures = {name: summarise_reference(run) for name, run in bounds.items()}
    return {"policies": policies, "optimum": optimum_figures, "bounds": bound_figures}


def _within_labels(optimum: Run) -> dict[str, Any] | None:
    """The figures of the action space's best, or None if that is the optimum in every episode."""
    beyond = [score.within_labels for score in optimum.outcomes if score.within_labels]
    if not beyond:
        return None
    best = [score.within_labels or vars(score) for score in optimum.outcomes]
    rates = np.array([each["rate"] for each in best])
    return {
        "highest_label": beyond[0]["highest_label"],
        "episodes_beyond": len(beyond),
        "most_streams": max(int(score.extras["streams"]) for score in optimum.outcomes),
        "certified": all(each["certified"] for each in best),
        **estimate_columns("mean_rate", mean_interval(rates)),
    }


def summarise_reference(run: Run, others: Iterable[Run] = ()) -> dict[str, Any]:
    """The figures of an optimum or a bound. `others` may raise its lower end, as in `bracket`."""
    low, high = bracket(run, others)
    n_proved = int(run.column("certified").sum())
    proved = n_proved == len(low)
    rate = _range_columns("mean_rate", proved, at_least=mean_interval(low), at_most=_mean_if_finite(high))
    return {"certified": proved, "certified_episodes": n_proved, **rate, **_mean_extras(run)}


def _summarise_policy(run: Run, heuristic: Run) -> dict[str, Any]:
    figures: dict[str, Any] = {
        **estimate_columns("mean_rate", mean_interval(run.rates)),
        **estimate_columns("difference_from_heuristic", mean_interval(run.rates - heuristic.rates)),
        "seconds_per_decision": float(run.column("seconds").mean()),
        "solver_calls_per_decision": float(run.column("solver_calls").mean()),
        "certified_episodes": int(run.column("certified").sum()),
        **_mean_extras(run),
    }
    if run.leaks:
        figures["leaks"] = True
    elif not run.is_bounded:
        figures["other_beams"] = True
    for name in run.outcomes[0].metrics or ():
        values = run.metric(name)
        figures |= estimate_columns(name, mean_interval(values))
        figures |= estimate_columns(f"{name}_vs_heuristic", mean_interval(values - heuristic.metric(name)))
    return figures


def _against_optimum(rates: np.ndarray, low: np.ndarray, high: np.ndarray, proved: bool) -> dict[str, Any]:
    """Share and regret, of an optimum that lies between `low` and `high` in each episode."""
    share = _range_columns(
        "share_of_optimum", proved, at_least=ratio_interval(rates, high), at_most=ratio_interval(rates, low)
    )
    regret = _range_columns(
        "regret", proved, at_least=mean_interval(low - rates), at_most=_mean_if_finite(high - rates)
    )
    return share | regret


def _against_records(rates: np.ndarray, best_known: np.ndarray) -> dict[str, Any]:
    return {
        **estimate_columns("share_of_best_known", ratio_interval(rates, best_known)),
        **estimate_columns("behind_best_known", mean_interval(best_known - rates)),
        "beaten_records": np.flatnonzero(rates > best_known * _BEATS_RECORD).tolist(),
    }


def _mean_extras(run: Run) -> dict[str, float | None]:
    means: dict[str, float | None] = {}
    for name in dict.fromkeys(name for score in run.outcomes for name in score.extras):
        # A loss or a count is missing where it is 0.
        values = np.array([score.extras.get(name, 0.0) for score in run.outcomes])
        if name in _EXTRAS_WITH_INTERVALS:
            means |= estimate_columns(name, mean_interval(values))
        else:
            means[name] = float(values.mean())
    if "user_rate_loss" in means and "outer_rate_loss" in means:
        totals = [
            sum(score.extras.get(name, 0.0) for name in _EXTRAS_WITH_INTERVALS) for score in run.outcomes
        ]
        means |= estimate_columns("total_rate_loss", mean_interval(np.array(totals)))
    return means


def estimate_columns(name: str, estimate: Estimate) -> dict[str, float | None]:
    """The value under `name`, and its half width under `name` with "_ci95"."""
    value, half_width = estimate
    return {name: value, f"{name}_ci95": half_width}


def _range_columns(name: str, proved: bool, at_least: Estimate, at_most: Estimate) -> dict[str, float | None]:
    """The figure itself only if it is proved, when its two ends are equal; those ends always."""
    return {
        **estimate_columns(name, at_least if proved else (None, None)),
        **estimate_columns(f"{name}_at_least", at_least),
        **estimate_columns(f"{name}_at_most", at_most),
    }
