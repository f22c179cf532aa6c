"""The arrays that the editor's kernels keep for B episodes. A `row` is the index of one episode.

There are N GBSs, M antennas and up to J streams. Stream j, counted from 0, is decoded by the GBSs with the
label j + 1, and a GBS with the label 0 decodes nothing. A stream's *gain* is the SINR at its worst decoder
for each watt, and a GBS's *strength* is the gain that it would have from its own beam, with no nulls.
"""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, kernel

TABU_LENGTH = 64  # a move may not lead back to any of so many past assignments

# A GBS's *membership*: what its label means to one given stream.
NO_STREAM = 0  # it decodes nothing
OTHER_STREAM = 1  # it decodes another stream, and which one makes no difference
THIS_STREAM = 2  # it decodes this stream
N_MEMBERSHIPS = 3

STALE_ROLE = -1  # it equals no real role, so a stream that has it is worked out again

# Each stream has two tables of projections, whose nulls leak by these ridges.
SHARP = 0  # nearly exact nulls
LEAKY = 1  # these tell groups apart even while their true gains are all 0
RIDGES = (1e-5, 5e-2)

# A GBS's *reach* is the gain that it would have from a beam of its own under the stream's nulls. Four
# measures of that kind describe a stream's group of decoders, once one GBS has joined or left it.
OWN = 0  # the reach of the GBS that moves
WEAKEST = 1  # the least reach of any decoder
JOINT = 2  # 1 / sum of 1 / reach over the decoders: the gain, if their channels were orthogonal
SHARED = 3  # the least gain that a beam aimed at the GBS that moves gives it or any decoder
N_MEASURES = 4


class EditInstances(NamedTuple):
    """The draws, in the form that the kernels read."""

    units: np.ndarray  # (B, N, M) the channels at norm 1, conjugated
    strengths: np.ndarray  # (B, N)
    occupied: np.ndarray  # (B, N) bool
    backhaul: np.ndarray  # (B, N, N) bool, or (B, 0, 0) if there is none
    n_links: np.ndarray  # (B, N) how many occupied GBSs an available one can forward to
    may_decode: np.ndarray  # (B, N) bool, the GBSs whose decoding could ever help. No other GBS moves.
    inverse_gram: np.ndarray  # (B, N, N) for `reduce_group`, or (B, 0, 0) where it would save no time
    power: np.ndarray  # (B,) in W


class EditedAssignments(NamedTuple):
    """The assignments and their past. Time is counted in moves."""

    labels: np.ndarray  # (B, N) the present assignments
    sizes: np.ndarray  # (B, J + 1) how many GBSs have each label
    best: np.ndarray  # (B, N) the best assignments so far, with their streams numbered as they were then
    best_rates: np.ndarray  # (B,) in bit/s/Hz
    n_moves: np.ndarray  # (B,) the present time
    best_at: np.ndarray  # (B,) when `best` was reached
    moved_at: np.ndarray  # (B, N) when each GBS last moved
    hashes: np.ndarray  # (B, TABU_LENGTH) uint64, of the last assignments, at their time modulo TABU_LENGTH
    masks: np.ndarray  # (B, N, J + 1) bool, whether GBS n may get the label l
    done: np.ndarray  # (B,) bool


class EditLookAhead(NamedTuple):
    """Estimates of gains and rates. `look_ahead.py` says which are bounds, and which are guesses.

    A stream's *room* is M less its nulls: the dimensions for its beam.
    """

    roles: np.ndarray  # (B, J, N) int8, the roles for which each stream was last worked out
    gains: np.ndarray  # (B, J) of the streams as they stand
    rooms: np.ndarray  # (B, J) of the streams as they stand
    multipliers: np.ndarray  # (B, J, N) complex, each decoder's part in the stream's beam, for warm starts
    gains_if: np.ndarray  # (B, J, N, N_MEMBERSHIPS) stream j's gain if GBS n alone took that membership
    rooms_if: np.ndarray  # (B, J, N, N_MEMBERSHIPS) and its room
    rates: np.ndarray  # (B,) in bit/s/Hz, the sum rates as they stand
    next_rates: np.ndarray  # (B, N, J + 1) the sum rate if GBS n got the label l, where that is allowed


class EditProjections(NamedTuple):
    """What each stream's nulls leave of the channels, with SHARP and with LEAKY nulls."""

    tables: np.ndarray  # (B, J, 2, N, N) complex, as `beamforming/sweeping.py` describes
    swept: np.ndarray  # (B, J, 2, N) bool, the nulls that each table has
    started: np.ndarray  # (B, J) bool. Most streams are never opened, and their memory is never touched.
    reaches: np.ndarray  # (B, J, 2, N + 1, N_MEASURES) once GBS n has joined or left; row N is with no move


class EditState(NamedTuple):
    """All that the kernels know."""

    instances: EditInstances
    assignments: EditedAssignments
    look_ahead: EditLookAhead
    projections: EditProjections


def empty_assignments(count: int, n_gbs: int, n_streams: int) -> EditedAssignments:
    return EditedAssignments(
        labels=np.zeros((count, n_gbs), np.int64),
        sizes=np.zeros((count, n_streams + 1), np.int64),
        best=np.zeros((count, n_gbs), np.int64),
        best_rates=np.zeros(count),
        n_moves=np.zeros(count, np.int64),
        best_at=np.zeros(count, np.int64),
        moved_at=np.zeros((count, n_gbs), np.int64),
        hashes=np.zeros((count, TABU_LENGTH), np.uint64),
        masks=np.zeros((count, n_gbs, n_streams + 1), bool),
        done=np.zeros(count, bool),
    )


def empty_look_ahead(count: int, n_gbs: int, n_streams: int) -> EditLookAhead:
    return EditLookAhead(
        roles=np.zeros((count, n_streams, n_gbs), np.int8),
        gains=np.zeros((count, n_streams)),
        rooms=np.zeros((count, n_streams), np.int64),
        multipliers=np.zeros((count, n_streams, n_gbs), complex),
        gains_if=np.zeros((count, n_streams, n_gbs, N_MEMBERSHIPS)),
        rooms_if=np.zeros((count, n_streams, n_gbs, N_MEMBERSHIPS), np.int64),
        rates=np.zeros(count),
        next_rates=np.zeros((count, n_gbs, n_streams + 1)),
    )


def empty_projections(count: int, n_gbs: int, n_streams: int) -> EditProjections:
    return EditProjections(
        tables=np.zeros((count, n_streams, len(RIDGES), n_gbs, n_gbs), complex),
        swept=np.zeros((count, n_streams, len(RIDGES), n_gbs), bool),
        started=np.zeros((count, n_streams), bool),
        reaches=np.zeros((count, n_streams, len(RIDGES), n_gbs + 1, N_MEASURES)),
    )


@allocating_kernel
def named_state(packed: tuple) -> EditState:
    """Give the plain tuples that come from Python their names back."""
    instances, assignments, look_ahead, projections = packed
    return EditState(
        instances=EditInstances(*instances),
        assignments=EditedAssignments(*assignments),
        look_ahead=EditLookAhead(*look_ahead),
        projections=EditProjections(*projections),
    )


@kernel
def membership_of(gbs_label: int, stream_label: int) -> int:
    """The membership of a GBS with `gbs_label`, towards the stream with `stream_label`."""
    if gbs_label == 0:
        return NO_STREAM
    return THIS_STREAM if gbs_label == stream_label else OTHER_STREAM
