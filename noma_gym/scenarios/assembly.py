"""The assembler: every instance of a simulated network is built here, whatever the task.

A task brings its places and its random processes. Then come these steps:

1. `large_scale` finds what changes slowly: each link's mean gain, and the noise at each GBS.
2. `assemble` adds the small-scale fading, and gives the true instances with their backhaul and outer cells.
3. `with_estimates` adds what the UAV takes their channels to be. A flight, whose estimates may also be old,
   keeps them apart as `measured` gives them.

A mission takes step 1 once for all its places, with the same `Network`, and builds its `LargeScale` from the
tables that it keeps. Its noise differs too: a GBS hears the cells nearest to itself, wherever the UAV is.

A batch has R = B * T rows, for B episodes that each keep their cells for T slots. T is 1 except in a flight
with fixed GBSs, where whatever belongs to the cells alone is worked out once for each of the B flights.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from noma_gym.geometry import Geometry
from noma_gym.instance import InstanceBatch
from noma_gym.model import PAPERS_MODEL, Model
from noma_gym.scenarios.layout import ground_distances
from noma_gym.scenarios.network import Cells, LinkVariates, Network
from noma_gym.scenarios.occupancy import backhaul_links

ComplexNormals = Callable[[np.ndarray], np.ndarray]
"""A task's fast random process. From the (B, C) names of cells it gives a new (R, C, M) array of CN(0, 1)."""

_ROUNDING_M = 1e-6  # so that GBSs at exactly the range of the backhaul are within it


@dataclass(slots=True, eq=False)
class CellLinks:
    """C cells in each of R rows, with all that is needed of them but the small-scale fading.

    Attributes:
        names: (B, C) int64, by which the layout knows them.
        gbs_m: (R, C, 3) their GBSs.
        users_m: (R, C, 2) their terrestrial users.
        occupied: (R, C) bool, whether each user transmits.
        noise: (R, C) Q_n + sigma_n^2 in W, all that each GBS hears beside the UAV.
        user_power: (R, C) Q_n in W, the part of that which is its own user.
        los_gain: (R, C) the mean power gain from one of the UAV's antennas, along the line of sight.
        scattered_gain: (R, C) that of the scattered part.
    """

    names: np.ndarray
    gbs_m: np.ndarray
    users_m: np.ndarray
    occupied: np.ndarray
    noise: np.ndarray
    user_power: np.ndarray
    los_gain: np.ndarray
    scattered_gain: np.ndarray


@dataclass(slots=True, eq=False)
class LargeScale:
    """R instances, but for their small-scale fading.

    Attributes:
        uav_m: (R, 3) the UAV's positions.
        heading_rad: (R,) its headings.
        own: Its N cells.
        outer: The K cells that it does not protect, or None.
        n_slots: T, the number of rows that each row of the cells' names serves.
    """

    uav_m: np.ndarray
    heading_rad: np.ndarray
    own: CellLinks
    outer: CellLinks | None
    n_slots: int = 1


def large_scale(
    network: Network,
    uav_m: np.ndarray,
    heading_rad: np.ndarray,
    own: Cells,
    others: Cells | None,
    link_variates: LinkVariates,
    n_slots: int = 1,
    with_outer: bool = True,
) -> LargeScale:
    """Find the mean gain of each link from the UAV, and the noise at each GBS.

    Args:
        network: The models.
        uav_m: (R, 3) the UAV's positions.
        heading_rad: (R,) its headings.
        own: Its N cells in each of B episodes. Their users may change, so `users_m` has all R rows.
        others: The other candidates of each episode, with the outer cells first, or None.
        link_variates: The task's process for the line of sight and the shadowing.
        n_slots: T, the number of rows in each episode.
        with_outer: False leaves the outer cells out, even if the scenario has some.

    Returns:
        What `assemble` takes.
    """
    gbs_m = _in_each_slot(own.gbs_m, n_slots)
    occupied = _in_each_slot(own.occupied, n_slots)
    noise, user_power = network.uplink(gbs_m, own.users_m, occupied)
    if others is not None and network.takes_strongest:
        # The strongest lie scattered, and one without its neighbours' users would be far too quiet.
        from_others_w = network.uplink.interference(own.gbs_m, others.users_m, others.occupied)
        noise += _in_each_slot(from_others_w, n_slots)
    los_gain, scattered_gain = network.mean_gains(uav_m, own.names, gbs_m, link_variates)
    # By position, under the fields' own names: keywords are slow enough to show in a single draw.
    own_links = CellLinks(
        own.names, gbs_m, own.users_m, occupied, noise, user_power, los_gain, scattered_gain
    )
    outer_links = None
    if others is not None and network.config.outer_gbs and with_outer:
        outer_links = _outer_links(network, uav_m, own_links, others, link_variates, n_slots)
    return LargeScale(uav_m, heading_rad, own_links, outer_links, n_slots)


def _outer_links(
    network: Network,
    uav_m: np.ndarray,
    own: CellLinks,
    others: Cells,
    link_variates: LinkVariates,
    n_slots: int,
) -> CellLinks:
    """The first K of the `others`. Their GBSs hear every user that is drawn, those of the `own` cells too."""
    outer = others.columns(slice(network.config.outer_gbs))
    gbs_m = _in_each_slot(outer.gbs_m, n_slots)
    noise, user_power = network.uplink(outer.gbs_m, others.users_m, others.occupied)
    from_own_w = network.uplink.interference(gbs_m, own.users_m, own.occupied)
    los_gain, scattered_gain = network.mean_gains(uav_m, outer.names, gbs_m, link_variates)
    return CellLinks(
        names=outer.names,
        gbs_m=gbs_m,
        users_m=_in_each_slot(outer.users_m, n_slots),
        occupied=_in_each_slot(outer.occupied, n_slots),
        noise=_in_each_slot(noise, n_slots) + from_own_w,
        user_power=_in_each_slot(user_power, n_slots),
        los_gain=los_gain,
        scattered_gain=scattered_gain,
    )


def assemble(
    network: Network, slow: LargeScale, scattering: ComplexNormals, wavelength_m: float | None = None
) -> InstanceBatch:
    """Build the true instances. Each channel is Rician, with the steering vector a and the scattering s:

        h = sqrt(los_gain) a + sqrt(scattered_gain) s

    Args:
        network: The models.
        slow: The large-scale part of R instances. The batch shares its arrays.
        scattering: The task's process for s.
        wavelength_m: If it is given, a has the phase 2 pi distance / wavelength at the first antenna, and so
            the Doppler shift of a UAV that moves. Otherwise that phase is 0.

    Returns:
        A batch of R.
    """
    outer = None
    if slow.outer is not None:
        outer = _instances(network, slow, slow.outer, scattering, wavelength_m, None, None, PAPERS_MODEL)
    backhaul = _backhaul(network, slow.own, slow.n_slots) if network.config.cooperation else None
    return _instances(network, slow, slow.own, scattering, wavelength_m, backhaul, outer, network.model)


def _instances(
    network: Network,
    slow: LargeScale,
    cells: CellLinks,
    scattering: ComplexNormals,
    wavelength_m: float | None,
    backhaul: np.ndarray | None,
    outer: InstanceBatch | None,
    model: Model,
) -> InstanceBatch:
    """The batch of the UAV's own `cells`, or of the outer ones."""
    fading = scattering(cells.names)
    if wavelength_m is not None:
        # The array gives the phase 0, so s is turned back here, and the sum is turned forward below.
        distance_m = np.linalg.norm(cells.gbs_m - slow.uav_m[:, None], axis=2, keepdims=True)
        los_phasor = np.exp(1j * math.tau * distance_m / wavelength_m)
        fading *= los_phasor.conj()
    channels = network.array.channels(
        uav_m=slow.uav_m,
        heading_rad=slow.heading_rad,
        gbs_m=cells.gbs_m,
        los_gain=cells.los_gain,
        scattered_gain=cells.scattered_gain,
        scattering=fading,
    )
    if wavelength_m is not None:
        channels *= los_phasor
    power = np.empty(len(slow.uav_m))
    power.fill(network.power_w)  # quicker than np.full, which matters in a batch of one
    return InstanceBatch(
        channels=channels,
        noise=cells.noise,
        power=power,
        occupied=cells.occupied,
        backhaul=backhaul,
        user_power=cells.user_power,
        geometry=Geometry(
            uav_m=slow.uav_m,
            heading_rad=slow.heading_rad,
            gbs_m=cells.gbs_m,
            users_m=cells.users_m,
            antennas_wavelengths=network.array.positions_wavelengths,
        ),
        outer=outer,
        model=model,
    )


def _backhaul(network: Network, own: CellLinks, n_slots: int) -> np.ndarray:
    """(R, N, N) bool, from each available GBS to its occupied neighbours."""
    first_slots = slice(None, None, n_slots)
    gbs_m = np.ascontiguousarray(own.gbs_m[first_slots])
    if network.config.backhaul_range_m is None:
        neighbours = network.layout.neighbours(own.names, gbs_m)
    else:
        neighbours = ground_distances(gbs_m) <= network.config.backhaul_range_m + _ROUNDING_M
    return _in_each_slot(backhaul_links(own.occupied[first_slots], neighbours), n_slots)


def with_estimates(
    truth: InstanceBatch, slow: LargeScale | None, error_db: float | None, errors: ComplexNormals
) -> InstanceBatch:
    """Add the UAV's estimate of each channel. With the error e from CN(0, 1) at each antenna, that is

        h + sqrt(10^(error_db / 10) (los_gain + scattered_gain)) e

    Args:
        truth: R instances.
        slow: Their large-scale part. Draws that we did not simulate have none, and then a link's mean gain
            is that over its antennas, and the cells' names count from 0.
        error_db: The power of the error relative to the link's mean, or None for no error.
        errors: The task's process for e.

    Returns:
        `truth` with `estimated_channels`, on its outer cells too.
    """
    if error_db is None:
        return truth

    def estimated(cells: InstanceBatch, links: CellLinks | None, first_name: int) -> InstanceBatch:
        if links is None:
            names = np.tile(first_name + np.arange(cells.n_gbs, dtype=np.int64), (len(cells), 1))
            mean_gain = np.mean(np.abs(cells.channels) ** 2, axis=2)
        else:
            names = links.names
            mean_gain = links.los_gain + links.scattered_gain
        channels = errors(names)
        channels *= np.sqrt(mean_gain * 10 ** (error_db / 10))[..., None]
        channels += cells.channels
        return replace(cells, estimated_channels=channels)

    own = estimated(truth, None if slow is None else slow.own, first_name=0)
    if truth.outer is None:
        return own
    return replace(own, outer=estimated(truth.outer, None if slow is None else slow.outer, truth.n_gbs))


def measured(
    truth: InstanceBatch, slow: LargeScale, error_db: float | None, errors: ComplexNormals
) -> InstanceBatch:
    """What the GBSs report of `truth`, as in `with_estimates`. Outer cells report only if they can matter."""
    reporting = truth if truth.model.changes_reward else replace(truth, outer=None)
    return with_estimates(reporting, slow, error_db, errors).known


def _in_each_slot(by_episode: np.ndarray, n_slots: int) -> np.ndarray:
    """(B, ...) as (B * T, ...)."""
    return by_episode if n_slots == 1 else np.repeat(by_episode, n_slots, axis=0)
