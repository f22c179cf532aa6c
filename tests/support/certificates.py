"""Seeded checks of the proofs. For a long fuzz, run this file with the minutes to spend and a first seed."""

import itertools
import sys
import time
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

sys.path.insert(0, str(Path(__file__).parents[1]))

from noma_gym import Instance, solve
from noma_gym.baselines.optimum.strategy import Search
from noma_gym.instance import as_batch
from support.budget import check_a_loss_budget
from support.solver import KINDS, awkward_instance, best_by_brute_force, gaussian

ONLY = np.arange(1)


def some_instance(seed, sizes, antennas):
    """Any kind of channels, share of idle cells and density of backhaul."""
    rng = np.random.default_rng([seed, 1])
    n_gbs = rng.integers(*sizes, endpoint=True)
    n_antennas = rng.integers(*antennas, endpoint=True)
    occupied = rng.random(n_gbs) < rng.choice([0.2, 0.5, 0.8, 1.0])
    backhaul = rng.random((n_gbs, n_gbs)) < rng.choice([0.15, 0.4, 1.0]) if rng.random() < 0.5 else None
    kind = KINDS[rng.integers(len(KINDS))] if rng.random() < 0.6 else "generic"
    return awkward_instance(kind, seed, n_gbs, n_antennas, occupied=occupied, backhaul=backhaul)


def searched(instance, method, n_streams):
    """What one search finds with no help from the other: the rate of its answer, and its bound."""
    search = Search(as_batch(instance), n_streams, noma=True, tolerance=5e-7, max_nodes=None, n_threads=1)
    if method == "labels":
        assert search.branch_on_labels(ONLY, np.array([10**7])).exhausted.all()
    else:
        search.pack_subsets(ONLY, np.zeros(1))
    labels = search.findings.labels[0]
    assert labels.max() <= n_streams
    return solve(instance, labels, tolerance=1e-8).sum_rate, search.findings.bounds.max()


def assert_agrees(found, rate, seed):
    """What a search `found` is the optimum `rate`, and its bound is both true and tight."""
    found_rate, bound = found
    assert rate * (1 - 1.5e-6) <= found_rate <= bound * (1 + 1e-8) + 1e-18, (seed, found, rate)
    assert rate * (1 - 1e-8) - 1e-18 <= bound <= rate * (1 + 3e-6) + 1e-18, (seed, found, rate)


def check_against_brute_force(seed):
    instance = some_instance(seed, (2, 7), (1, 5))
    rate = best_by_brute_force(instance)
    for method in ("labels", "subsets"):
        assert_agrees(searched(instance, method, instance.n_gbs), rate, seed)


def check_labels_against_subsets(seed):
    instance = some_instance(seed, (8, 10), (2, 6))
    n_streams = (1, 2, 3, 10, 10)[seed % 5]
    rate, _ = searched(instance, "subsets", n_streams)
    assert_agrees(searched(instance, "labels", n_streams), rate, seed)


def best_local_gain(rows, rng, n_starts):
    """The most of min |rows @ w|^2 over unit w that SLSQP reaches. It shares no code with the solver."""
    scale = np.linalg.norm(rows, axis=1).min()
    real = np.block([[rows.real, -rows.imag], [rows.imag, rows.real]]).reshape(2, len(rows), -1) / scale
    served = {
        "type": "ineq",
        "fun": lambda x: ((real @ x) ** 2).sum(axis=0) - 1,
        "jac": lambda x: 2 * ((real @ x)[..., None] * real).sum(axis=0),
    }
    starts = rng.normal(size=(n_starts, real.shape[2]))
    beams = [
        minimize(lambda x: x @ x, x, jac=lambda x: 2 * x, constraints=served, method="SLSQP").x
        for x in starts
    ]
    return max(((real @ x) ** 2).sum(axis=0).min() / (x @ x) for x in beams) * scale**2


def check_one_large_group(seed):
    """No beam may beat any bound: neither SLSQP's nor the solver's own for the same users, shuffled."""
    rng = np.random.default_rng([seed, 2])
    n_gbs = rng.integers(5, 26)
    n_antennas = rng.integers(3, 7)
    drawn = awkward_instance(KINDS[seed % 12] if seed % 12 < 6 else "generic", seed, n_gbs, n_antennas)
    alive = drawn.strengths > 0
    rows = drawn.channels[alive] / np.linalg.norm(drawn.channels[alive], axis=1, keepdims=True)
    rows = rows * 10 ** (rng.normal(size=(len(rows), 1)) * rng.choice([0, 0.1, 0.5]))
    turned = rng.permutation(rows) @ np.linalg.qr(gaussian(rng, n_antennas, n_antennas))[0]
    solutions = []
    for channels, max_nodes in ((rows, None), (turned, None), (turned, int(rng.integers(1, 300)))):
        instance = Instance(channels, 1, 1)
        solution = solve(
            instance, np.ones(len(rows)), max_nodes=max_nodes, tolerance=10.0 ** -rng.integers(4, 9)
        )
        heard = np.abs(channels.conj() @ solution.beamformers[0]) ** 2
        assert abs(heard.min() / solution.gains[0] - 1) < 1e-8, seed
        solutions.append(solution)
    best = max(best_local_gain(rows.conj(), rng, 6), *(solution.gains[0] for solution in solutions))
    assert best <= min(solution.gain_bounds[0] for solution in solutions) * (1 + 1e-10), seed


CHECKS = check_against_brute_force, check_labels_against_subsets, check_one_large_group, check_a_loss_budget

if __name__ == "__main__":
    end = time.monotonic() + 60 * float(sys.argv[1])
    first_seed = int(sys.argv[2]) if len(sys.argv) > 2 else 1000
    n_failed = 0
    for n_seeds, seed in enumerate(itertools.count(first_seed), 1):
        for check in CHECKS:
            try:
                check(seed)
            except AssertionError as error:
                n_failed += 1
                print(check.__name__, seed, error, flush=True)
        if time.monotonic() > end:
            print(f"{n_seeds} seeds of each of {len(CHECKS)} checks; {n_failed} failed")
            sys.exit(n_failed > 0)
