"""The loss budget written out from its definition, and seeded checks of the solver's beams and proofs."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from noma_gym import Instance, check_beams, solve
from support.solver import KINDS, awkward_instance, gaussian


def slopes(cells):
    """c_n: the most bit/s/Hz that each cell's user loses for one watt of interference."""
    background = cells.noise - cells.user_power
    return cells.occupied * cells.user_power / (np.log(2) * background * cells.noise)


def leak_rows(instance, labels, stream):
    """A with R_j = A^H A."""
    residual = (
        0 if instance.cancellation_residual_db is None else 10 ** (instance.cancellation_residual_db / 10)
    )
    rows = []
    for n, slope in enumerate(slopes(instance)):
        senders = [] if instance.backhaul is None else np.flatnonzero(instance.backhaul[:, n])
        is_forwarded = labels[n] == 0 and any(
            labels[a] == stream and not instance.occupied[a] for a in senders
        )
        share = residual if labels[n] == stream or is_forwarded else float(labels[n] == 0)
        rows.append(np.sqrt(share * slope) * instance.channels[n].conj())
    if instance.outer is not None:
        rows.extend(np.sqrt(slopes(instance.outer))[:, None] * instance.outer.channels.conj())
    return np.array(rows)


def spent(instance, labels, beams):
    """The shares of the power and of the loss budget that the beams use."""
    leak = sum(np.sum(np.abs(leak_rows(instance, labels, j) @ w) ** 2) for j, w in enumerate(beams, 1))
    return np.sum(np.abs(beams) ** 2) / instance.power, leak / instance.loss_budget_bps_hz


def free_streams(instance, labels):
    """For each stream that its nulls leave room for: its decoders' and its leak's rows, in that room."""
    streams = []
    for j in np.unique(labels[labels > 0]):
        others = instance.channels[(labels > 0) & (labels != j) & (instance.strengths > 0)].conj()
        units = others / np.linalg.norm(others, axis=1, keepdims=True)
        room = null_space(units, 1e-13) if len(units) else np.eye(instance.n_antennas)
        decoders = (instance.channels.conj() * np.sqrt(instance.power / instance.noise)[:, None])[labels == j]
        heard = decoders @ room
        if (np.linalg.norm(heard, axis=1) > 1e-8 * np.linalg.norm(decoders, axis=1)).all():
            weight = np.sqrt(instance.power / instance.loss_budget_bps_hz)
            streams.append((heard, weight * leak_rows(instance, labels, j) @ room, room))
    return streams


def semidefinite_bound(instance, labels):
    """The relaxation in cvxpy. It is exact if no stream has more than two decoders."""
    import cvxpy as cp

    streams = free_streams(instance, labels)
    sinrs = cp.Variable(len(streams))
    power, leak, constraints = 0, 0, []
    for j, (heard, leaking, room) in enumerate(streams):
        covariance = cp.Variable((room.shape[1],) * 2, hermitian=True)
        constraints += [covariance >> 0, *(cp.real(a @ covariance @ a.conj()) >= sinrs[j] for a in heard)]
        power += cp.real(cp.trace(covariance))
        leak += cp.real(cp.trace(leaking.conj().T @ leaking @ covariance))
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log1p(sinrs))), [*constraints, power <= 1, leak <= 1])
    return problem.solve(solver=cp.CLARABEL) / np.log(2)


def best_local_rate(instance, labels, rng, near):
    """The most that SLSQP reaches on the problem itself, from random beams and from around those `near`."""
    streams = free_streams(instance, labels)
    if not streams:
        return 0.0
    ends = np.cumsum([room.shape[1] for *_, room in streams])

    def rate_and_use(x):
        beams = np.split(x.view(complex), ends[:-1])
        sinrs = np.array(
            [np.min(np.abs(heard @ w) ** 2) for (heard, *_), w in zip(streams, beams, strict=True)]
        )
        leak = sum(
            np.sum(np.abs(leaking @ w) ** 2) for (_, leaking, _), w in zip(streams, beams, strict=True)
        )
        return sinrs, max(x @ x, leak)

    def rate(x):
        sinrs, use = rate_and_use(x)
        return np.log1p(sinrs / use).sum() / np.log(2) if use > 0 else 0.0

    sent = [w for w in near if w.any()]
    starts = [rng.normal(size=2 * ends[-1])]
    if len(sent) == len(streams):
        start = np.concatenate([room.conj().T @ w for (*_, room), w in zip(streams, sent, strict=True)])
        starts.append(
            (start / np.linalg.norm(start)).view(float) * (1 + 1e-3 * rng.normal(size=2 * ends[-1]))
        )
    return max(
        rate(minimize(lambda x: -rate(x), x, method="SLSQP", options={"maxiter": 25}).x) for x in starts
    )


def some_budget_case(seed):
    """Any kind of channels, idle cells, backhaul, outer cells, residual and budget, with random labels."""
    rng = np.random.default_rng([seed, 3])
    n_gbs, n_antennas, n_outer = rng.integers(2, 10), rng.integers(1, 6), rng.choice([0, 0, 1, 3, 12])
    kind = KINDS[rng.integers(len(KINDS))] if rng.random() < 0.4 else "generic"
    drawn = awkward_instance(kind, seed, n_gbs, n_antennas)
    outer = None
    if n_outer:
        outer = Instance(gaussian(rng, n_outer, n_antennas) * 10 ** rng.uniform(-2, 0), 1, 1, user_power=0.9)
    instance = Instance(
        drawn.channels,
        drawn.noise,
        drawn.power,
        user_power=drawn.noise * (1 - 10 ** rng.uniform(-3, 0, n_gbs)),
        occupied=rng.random(n_gbs) < rng.choice([0.4, 1.0]),
        backhaul=rng.random((n_gbs, n_gbs)) < 0.4 if rng.random() < 0.4 else None,
        outer=outer,
        loss_budget_bps_hz=10 ** rng.uniform(-6, 3) if rng.random() < 0.3 else 10 ** rng.uniform(-1, 1),
        cancellation_residual_db=-20 if rng.random() < 0.3 else None,
    )
    labels = rng.integers(1, rng.integers(1, min(n_gbs, 3), endpoint=True), n_gbs, endpoint=True)
    return instance, labels * (rng.random(n_gbs) < rng.choice([0.3, 0.6, 1.0])), rng


def turned(cells, rotation, order=slice(None), **extras):
    return Instance(
        cells.channels[order] @ rotation,
        cells.noise[order],
        cells.power,
        occupied=cells.occupied[order],
        backhaul=None if cells.backhaul is None else cells.backhaul[order][:, order],
        user_power=cells.user_power[order],
        **extras,
    )


def check_a_loss_budget(seed):
    """The beams keep both limits and earn their rate. Neither SLSQP nor the case shuffled beats a bound."""
    instance, labels, rng = some_budget_case(seed)
    solution = solve(instance, labels)
    check = check_beams(instance, labels, solution.beamformers)
    assert max(spent(instance, labels, solution.beamformers)) <= 1 + 1e-9, seed
    lost = check.user_rate_loss + (check.outer_rate_loss or 0)
    assert lost <= instance.loss_budget_bps_hz * (1 + 1e-7) + 1e-13, seed
    assert abs(check.sum_rate - solution.sum_rate) <= 1e-7 * solution.sum_rate + 1e-15, seed
    assert not solution.certified or solution.upper_bound <= solution.sum_rate * (1 + 1e-6), seed

    rotation = np.linalg.qr(gaussian(rng, instance.n_antennas, instance.n_antennas))[0]
    order = rng.permutation(instance.n_gbs)
    twin = turned(
        instance,
        rotation,
        order,
        outer=None if instance.outer is None else turned(instance.outer, rotation),
        loss_budget_bps_hz=instance.loss_budget_bps_hz,
        cancellation_residual_db=instance.cancellation_residual_db,
    )
    other = solve(
        twin, labels[order], tolerance=10.0 ** -rng.integers(2, 9), max_nodes=rng.choice([0, 10**5])
    )
    best = max(
        solution.sum_rate, other.sum_rate, best_local_rate(instance, labels, rng, solution.beamformers)
    )
    assert best <= min(solution.upper_bound, other.upper_bound) * (1 + 1e-8) + 1e-15, seed
    return solution.certified
