"""The editor's look-ahead: an estimate of the sum rate after each move, which the observation shows.

A move gives one GBS another label from 0 to J, the highest, so there are N (J + 1) of them. The nulls make
the streams independent, and all that one stream sees of a label is the GBS's *membership*. So one array
`gains_if[stream, gbs, membership]` of J x N x 3 gains serves every move.

A membership follows from the label alone. A *role* is what the stream's beam must do at that GBS:

    membership      role
    THIS_STREAM     DECODES: the beam must serve it
    OTHER_STREAM    NULLED
    NO_STREAM       NULLED if it is occupied by a user. IGNORED if it is available, which means that it has no
                    user, or if an available decoder forwards the stream to it over backhaul.

So a move can change a stream in three ways: the GBS *joins* its decoders, it *leaves* them, or it is a
*bystander* at which a null comes or goes, as when an available GBS starts to decode another stream.

A stream's *group* is its decoders, its *gain* is the SINR at the worst of them for each watt, and its *room*
is M less its nulls. Its *projections* are what those nulls leave of every channel.

After each move that is played, `update_streams` takes each stream through these steps:

1. Find each GBS's role in it. If no role has changed and there is no backhaul, skip the other steps.
2. Solve it as it stands, and update its projections. Both are needed only if a role has changed.
3. Try every other membership of every GBS, and solve the group that results. That would take too long for a
   large group, so joining or leaving one is deferred, wherever step 4 can bound the result.
4. Rank the deferred moves by an upper bound on their gain, the *pair bound*: no group gains more than its
   worst pair of decoders would alone. Solve the most promising moves, and guess the others from the bound.

Then `estimate_next_rates` looks up the streams' gains after each allowed move, and water-fills the power.

What the numbers are:

- *A stream's present gain* is a lower bound on its best gain, since a real beam reaches it. It is exact where
  a closed form is used, and otherwise it is a local optimum with no proof. The dense rewards come from these,
  until the game settles the last one with the certified rate.
- *A solved entry* of `gains_if` is found in the same way, from one start. It is a lower bound too, except
  that the quick projection of `reduce_group` can overstate it on nearly dependent channels.
- *A gain of 0 for want of room* is exact for generic channels. On dependent ones M nulls can leave a beam,
  which is missed.
- *The pair bound* of step 4 is an upper bound. It only decides which moves are solved, and is never stored.
- *A guessed entry* is a fixed share of the pair bound. It is no bound: the best gain can be on either side.

So the present sum rate is a lower bound, while `next_rates` is an estimate that can err either way. A move
that is played has its streams solved again in step 2, so no guess ever reaches a reward.
"""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, kernel
from noma_gym.baselines.annealing.reduction import reduce_group
from noma_gym.beamforming.multicast import quick_gain, resumed_gain, write_multipliers
from noma_gym.beamforming.null_space import project
from noma_gym.beamforming.roles import DECODES, IGNORED, NULLED, write_roles
from noma_gym.beamforming.sweeping import set_nulls
from noma_gym.beamforming.water_filling import allocate_power
from noma_gym.beamforming.workspace import Problem, Scratch, workspace
from noma_gym.envs.core.episodes import start_tables
from noma_gym.envs.editor.moves import first_unused_label
from noma_gym.envs.editor.projections import pair_bound_after_move, write_reaches
from noma_gym.envs.editor.state import (
    N_MEMBERSHIPS,
    NO_STREAM,
    OTHER_STREAM,
    RIDGES,
    SHARP,
    STALE_ROLE,
    THIS_STREAM,
    EditedAssignments,
    EditLookAhead,
    EditState,
    membership_of,
)

_MOST_FOR_CLOSED_FORM = 8  # decoders; in two dimensions it costs K^3, so local search is quicker for more
_SMALL_GROUP = 4  # decoders after the move; up to here, every move is solved
_MOST_SOLVED_OF_A_KIND = 3  # deferred moves, in each stream
_GUESSED_SHARE = 0.75  # of the pair bound. It is typical of solved beams, but low where the room is 1.

_DEFERRED = -1.0  # in place of a gain, from step 3 until step 4
_NOT_WAITING = -1.0  # in place of a pair bound, for a GBS that has no deferred move left


class LookAheadScratch(NamedTuple):
    """Working memory, for one stream at a time."""

    problem: Problem  # the multicast problem that was posed last
    solver: Scratch  # it also holds the episode's channels
    roles: np.ndarray  # (N,) int8, the roles that are being tried
    not_nulled: np.ndarray  # (N,) for `reduce_group` to list those GBSs in
    decoders: np.ndarray  # (N,) begins with the stream's decoders
    nulled: np.ndarray  # (N,) bool
    pair_bounds: np.ndarray  # (N,) by GBS
    gains: np.ndarray  # (N,) by stream, for water-filling
    powers: np.ndarray  # (N,) by stream, from water-filling


class _Stream(NamedTuple):
    """One stream of one episode. The arrays are views of the `EditState`, which describes them."""

    label: int
    decoders: np.ndarray  # (K,) the GBSs that have that label
    n_antennas: int
    strengths: np.ndarray  # (N,)
    labels: np.ndarray  # (N,)
    occupied: np.ndarray  # (N,)
    backhaul: np.ndarray  # (N, N), or empty
    may_decode: np.ndarray  # (N,)
    inverse_gram: np.ndarray  # (N, N), or empty
    roles: np.ndarray  # (N,)
    multipliers: np.ndarray  # (N,)
    gains_if: np.ndarray  # (N, N_MEMBERSHIPS)
    rooms_if: np.ndarray  # (N, N_MEMBERSHIPS)


@allocating_kernel
def new_look_ahead_scratch(n_gbs: int, n_antennas: int) -> LookAheadScratch:
    problem, solver = workspace(n_gbs, n_antennas)
    # Rows of few allocations, because each costs as much as a small solve.
    integers = np.empty((2, n_gbs), np.int64)
    reals = np.empty((3, n_gbs), np.float64)
    return LookAheadScratch(
        problem=problem,
        solver=solver,
        roles=np.empty(n_gbs, np.int8),
        not_nulled=integers[0],
        decoders=integers[1],
        nulled=np.empty(n_gbs, np.bool_),
        pair_bounds=reals[0],
        gains=reals[1],
        powers=reals[2],
    )


@kernel
def update_streams(scratch: LookAheadScratch, state: EditState, row: int) -> int:
    """Bring the gains, rooms and projections of episode `row` up to date with its labels.

    Returns the solver calls to charge: one for each move that was solved or guessed, and one for each stream
    that was solved as it stands and has a beam.
    """
    instances, assignments, look_ahead, projections = state
    strengths = instances.strengths[row]
    _, n_gbs, n_antennas = instances.units.shape
    for n in range(n_gbs):
        scratch.solver.strengths[n] = strengths[n]
        for m in range(n_antennas):
            scratch.solver.units[n, m] = instances.units[row, n, m]

    new_label = first_unused_label(assignments.sizes[row])
    n_evaluated = 0
    for j in range(look_ahead.gains.shape[1]):
        label = j + 1
        size = assignments.sizes[row, label]
        # Of the empty streams, a move can open only the first.
        if size == 0 and label != new_label:
            look_ahead.gains[row, j] = 0.0
            look_ahead.roles[row, j, 0] = STALE_ROLE  # one is enough to have it worked out when it opens
            continue
        stream = _Stream(
            label=label,
            decoders=scratch.decoders[:size],
            n_antennas=n_antennas,
            strengths=strengths,
            labels=assignments.labels[row],
            occupied=instances.occupied[row],
            backhaul=instances.backhaul[row],
            may_decode=instances.may_decode[row],
            inverse_gram=instances.inverse_gram[row],
            roles=look_ahead.roles[row, j],
            multipliers=look_ahead.multipliers[row, j],
            gains_if=look_ahead.gains_if[row, j],
            rooms_if=look_ahead.rooms_if[row, j],
        )
        projected_grams = projections.tables[row, j]
        swept = projections.swept[row, j]
        reaches = projections.reaches[row, j]

        # Step 1: find the roles.
        roles_changed = _update_roles(stream, scratch.roles, scratch.nulled)

        # Step 2: solve the stream as it stands, and update its projections. Step 4 takes its bounds from the
        # SHARP ones, and the observation shows the reaches of both kinds.
        if roles_changed:
            look_ahead.rooms[row, j] = _room(stream, stream.roles)
            look_ahead.gains[row, j] = _solve_as_it_stands(scratch, stream)
            n_evaluated += look_ahead.gains[row, j] > 0.0
            if not projections.started[row, j]:
                start_tables(projected_grams, swept, instances.units[row], RIDGES)
                projections.started[row, j] = True
            for ridge_index in range(len(RIDGES)):
                gram = projected_grams[ridge_index]
                set_nulls(gram, swept[ridge_index], scratch.nulled)
                write_reaches(
                    gram, RIDGES[ridge_index], stream.roles, stream.decoders, strengths, reaches[ridge_index]
                )

        # Steps 3 and 4: fill `gains_if`. With backhaul, the nulls that a new decoder would lift depend on
        # every label, so it can change even where no role has.
        if roles_changed or stream.backhaul.size > 0:
            gain_now = look_ahead.gains[row, j]
            room_now = look_ahead.rooms[row, j]
            n_evaluated += _try_memberships(scratch, stream, gain_now, room_now)
            _resolve_deferred(scratch, stream, projected_grams[SHARP], reaches[SHARP])
    return n_evaluated


@kernel
def _update_roles(stream: _Stream, new_roles: np.ndarray, nulled: np.ndarray) -> bool:
    """Step 1: fill the stream's `roles` and `decoders`, and `nulled` (N,). Returns whether a role changed.

    `new_roles` (N,) is scratch.
    """
    write_roles(stream.occupied, stream.backhaul, stream.labels, stream.label, new_roles)
    changed = False
    n_decoders = 0
    for n in range(len(new_roles)):
        changed |= new_roles[n] != stream.roles[n]
        stream.roles[n] = new_roles[n]
        nulled[n] = new_roles[n] == NULLED
        if new_roles[n] == DECODES:
            stream.decoders[n_decoders] = n
            n_decoders += 1
    return changed


@kernel
def _solve_as_it_stands(scratch: LookAheadScratch, stream: _Stream) -> float:
    """Step 2: a gain that a real beam reaches for the stream's present roles.

    Its `multipliers` describe its last beam, as a weighted sum of the decoders' channels. They are replaced
    by those of the new beam, or by zeros if that did not come from local search.
    """
    problem = scratch.problem
    solver = scratch.solver
    roles = stream.roles
    multipliers = stream.multipliers
    n_decoders = 0
    n_dims = 0  # of the problem that the nulls leave; 0 if there is no beam
    if _room(stream, roles) > 0:
        # Never by `reduce_group`, which can overstate a gain: this one is paid out as a reward.
        n_decoders, _, n_dims = project(solver, roles, problem.users)

    gain = 0.0
    if n_dims > 0 and not _uses_closed_form(n_decoders, n_dims):
        # Local search, once from the last beam and once from scratch. The better beam stays.
        no_multipliers = multipliers[:0]
        for start in (multipliers, no_multipliers):
            found, n_active = resumed_gain(problem, solver, roles, n_dims, start)
            if found > gain:
                gain = found
                write_multipliers(problem, roles, n_active, multipliers)
    if gain == 0.0:  # local search was not run, or both of its starts failed
        if n_dims > 0:  # this is the closed form, and else another local search
            gain = quick_gain(problem, solver, n_decoders, n_dims)
        for n in range(len(roles)):
            multipliers[n] = 0.0j
    return gain


@kernel
def _try_memberships(scratch: LookAheadScratch, stream: _Stream, gain_now: float, room_now: int) -> int:
    """Step 3: fill the stream's `rooms_if`, and its `gains_if` with gains or `_DEFERRED`.

    Returns the number of groups that it solved or deferred.
    """
    n_evaluated = 0
    for gbs in range(len(stream.roles)):
        if not stream.may_decode[gbs]:
            continue
        role_now = stream.roles[gbs]
        is_decoder = role_now == DECODES
        nulled_if_unlabelled = False
        for membership in range(N_MEMBERSHIPS):  # NO_STREAM comes first, so OTHER_STREAM can reuse its entry
            role, room, others_change = _effect_on_roles(stream, gbs, membership, room_now, scratch.roles)
            stream.rooms_if[gbs, membership] = room
            if membership == NO_STREAM:
                nulled_if_unlabelled = role == NULLED
            joins = role == DECODES and not is_decoder
            leaves = role != DECODES and is_decoder
            n_decoders = len(stream.decoders) + joins - leaves
            # The projections can follow one GBS that joins, or that leaves and is nulled, but nothing more.
            has_pair_bound = (joins or (leaves and role == NULLED)) and not others_change

            if role == role_now and not others_change:
                gain = gain_now
            elif room <= 0 or n_decoders == 0:
                gain = 0.0
            elif leaves and membership == OTHER_STREAM and nulled_if_unlabelled:
                gain = stream.gains_if[gbs, NO_STREAM]  # the same group and nulls, so _DEFERRED is copied too
            elif n_decoders > _SMALL_GROUP and has_pair_bound:
                gain = _DEFERRED
                n_evaluated += 1
            else:  # a small group, a bystander, a leaver that needs no null, or a change through backhaul
                gain = _solve_after_move(scratch, stream, gbs, membership)
                n_evaluated += 1
            stream.gains_if[gbs, membership] = gain
    return n_evaluated


@kernel
def _effect_on_roles(
    stream: _Stream, gbs: int, membership: int, room_now: int, roles: np.ndarray
) -> tuple[int, int, bool]:
    """What would follow if `gbs` took this `membership`.

    Returns its role, the stream's room, and whether the role of any other GBS would change. `roles` (N,) is
    scratch.
    """
    role_now = stream.roles[gbs]
    if membership == membership_of(stream.labels[gbs], stream.label):
        return role_now, room_now, False

    # Backhaul runs from the stream's available decoders to occupied GBSs with the label 0.
    occupied = stream.occupied[gbs]
    starts_or_stops_forwarding = not occupied and (membership == THIS_STREAM or role_now == DECODES)
    may_be_forwarded_to = occupied and membership == NO_STREAM
    if stream.backhaul.size > 0 and (starts_or_stops_forwarding or may_be_forwarded_to):
        _write_roles_after_move(stream, gbs, membership, roles)
        others_change = False
        for n in range(len(roles)):
            others_change |= n != gbs and roles[n] != stream.roles[n]
        return roles[gbs], _room(stream, roles), others_change

    # This restates the nulling rule of `beamforming/roles.py` for the case that backhaul plays no part, so a
    # change there must be made here too. Only this GBS's role can change, which spares a pass over all N.
    if membership == THIS_STREAM:
        role = DECODES
    elif membership == OTHER_STREAM or occupied:
        role = NULLED
    else:
        role = IGNORED
    # A GBS that may decode has a channel, so its null costs a dimension.
    return role, room_now + (role_now == NULLED) - (role == NULLED), False


@kernel
def _resolve_deferred(
    scratch: LookAheadScratch, stream: _Stream, projected_gram: np.ndarray, reaches: np.ndarray
) -> None:
    """Step 4: replace each `_DEFERRED` in the stream's `gains_if` by a solved gain or a guess.

    A GBS has at most one deferred group: the stream without it if it is a decoder, and otherwise the stream
    with it. A deferred leaver is nulled whichever label it takes, so OTHER_STREAM stands for both of its
    entries. `projected_gram` (N, N) and `reaches` (N + 1, N_MEASURES) are the stream's SHARP projections.
    """
    n_gbs = len(stream.roles)
    bounds = scratch.pair_bounds

    # Bound: gain <= min over the pairs of decoders of the pair's best gain, which has a closed form.
    for n in range(n_gbs):
        bounds[n] = _NOT_WAITING
        deferred = (
            stream.gains_if[n, THIS_STREAM] == _DEFERRED or stream.gains_if[n, OTHER_STREAM] == _DEFERRED
        )
        if stream.may_decode[n] and deferred:
            bounds[n] = pair_bound_after_move(
                projected_gram, reaches[n], stream.roles[n], n, stream.decoders, stream.strengths
            )

    # Three kinds of move are ranked apart, by the GBS's present membership: one with the label 0 joins,
    # another stream's decoder joins, or a decoder leaves. So the best of each kind are solved.
    for membership_now in range(N_MEMBERSHIPS):
        membership_after = OTHER_STREAM if membership_now == THIS_STREAM else THIS_STREAM
        best_solved = 0.0
        n_solved = 0
        while True:
            # Choose the waiting GBS of this kind that has the highest bound.
            gbs = -1
            for n in range(n_gbs):
                is_of_kind = membership_of(stream.labels[n], stream.label) == membership_now
                if bounds[n] > _NOT_WAITING and is_of_kind and (gbs < 0 or bounds[n] > bounds[gbs]):
                    gbs = n
            if gbs < 0:
                break
            bound = bounds[gbs]
            bounds[gbs] = _NOT_WAITING

            # Solve it if it could beat the best of its kind and the budget allows. Otherwise guess.
            if bound > best_solved and n_solved < _MOST_SOLVED_OF_A_KIND:
                gain = _solve_after_move(scratch, stream, gbs, membership_after)
                best_solved = max(best_solved, gain)
                n_solved += 1
            else:
                gain = _GUESSED_SHARE * bound
            for membership in range(N_MEMBERSHIPS):  # a decoder that leaves can have two such entries
                if stream.gains_if[gbs, membership] == _DEFERRED:
                    stream.gains_if[gbs, membership] = gain


@kernel
def _solve_after_move(scratch: LookAheadScratch, stream: _Stream, gbs: int, membership: int) -> float:
    """The stream's gain if `gbs` took this `membership`, which must leave it some decoder and some room."""
    problem = scratch.problem
    solver = scratch.solver
    roles = scratch.roles
    _write_roles_after_move(stream, gbs, membership, roles)

    # Project the decoders' channels on the null space. `reduce_group` works on the GBSs that are not nulled,
    # and `project` on those that are, so the first is quicker when its GBSs are fewer than the antennas.
    n_nulls = stream.n_antennas - _room(stream, roles)
    if len(stream.inverse_gram) > 0 and len(roles) - n_nulls < stream.n_antennas:
        n_decoders, n_dims = reduce_group(
            stream.inverse_gram, roles, scratch.not_nulled, solver, problem.users
        )
    else:
        n_decoders, _, n_dims = project(solver, roles, problem.users)

    if n_dims == 0:  # the nulls silence some decoder
        return 0.0
    if _uses_closed_form(n_decoders, n_dims):
        return quick_gain(problem, solver, n_decoders, n_dims)  # which is exact here
    gain, _ = resumed_gain(problem, solver, roles, n_dims, stream.multipliers)  # from the present beam
    return gain


@kernel
def _write_roles_after_move(stream: _Stream, gbs: int, membership: int, roles: np.ndarray) -> None:
    """Fill `roles` (N,) towards the stream, as they would be if `gbs` took this `membership`.

    The episode's own label is changed for a moment, perhaps to J + 1, and then put back.
    """
    label_before = stream.labels[gbs]
    if membership == NO_STREAM:
        stream.labels[gbs] = 0
    elif membership == THIS_STREAM:
        stream.labels[gbs] = stream.label
    else:
        stream.labels[gbs] = stream.label + 1  # any other stream's label has the same effect
    write_roles(stream.occupied, stream.backhaul, stream.labels, stream.label, roles)
    stream.labels[gbs] = label_before


@kernel
def _room(stream: _Stream, roles: np.ndarray) -> int:
    """M less the nulls in `roles` (N,). A null at a GBS with no channel costs nothing."""
    room = stream.n_antennas
    for n in range(len(roles)):
        room -= roles[n] == NULLED and stream.strengths[n] > 0.0
    return room


@kernel
def _uses_closed_form(n_decoders: int, n_dims: int) -> bool:
    """Whether the best beam is taken from a formula, in the `n_dims` dimensions that the nulls leave."""
    return n_dims == 1 or (n_dims == 2 and n_decoders <= _MOST_FOR_CLOSED_FORM)


@kernel
def estimate_next_rates(
    scratch: LookAheadScratch,
    assignments: EditedAssignments,
    look_ahead: EditLookAhead,
    row: int,
    power: float,
) -> None:
    """Fill `next_rates` for the allowed moves of episode `row`, by water-filling `power` over `gains_if`."""
    _, n_gbs, n_labels = assignments.masks.shape
    for gbs in range(n_gbs):
        for new_label in range(n_labels):
            if not assignments.masks[row, gbs, new_label]:
                continue
            n_streams = 0
            for label in range(1, n_labels):
                if assignments.sizes[row, label] > 0 or label == new_label:  # it exists, or the move opens it
                    membership = membership_of(new_label, label)
                    scratch.gains[n_streams] = look_ahead.gains_if[row, label - 1, gbs, membership]
                    n_streams += 1
            look_ahead.next_rates[row, gbs, new_label] = allocate_power(
                scratch.gains[:n_streams], power, scratch.powers
            )
