"""The problem to solve: channels, noise and a power budget, singly or in a batch."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._instance_checks import checked_arrays
from noma_gym.geometry import Geometry

ONLY_ROW = np.zeros(1, np.int64)  # the rows of a batch of one; never write to it


class Instance:
    """One draw of the network. It copies its arguments and cannot be changed.

    Args:
        channels: (N, M) complex. Row n is h_n, and GBS n receives h_n^H x.
        noise: (N,) or a scalar, Q_n + sigma_n^2 in W.
        power: the UAV's budget P in W.
        occupied: (N,) bool, whether each GBS serves a terrestrial user. By default all do.
        backhaul: (N, N) bool. [a, o] lets available GBS a forward its stream to occupied GBS o.
        user_power: (N,) Q_n in W, the part of `noise` that is the GBS's own terrestrial user.
        geometry: positions, for pictures.
        outer: K further cells that the UAV does not protect, as an instance with `user_power` and the same
            M. Its power plays no part. These cells change no reward, and give `info["outer_rate_loss"]`.
    """

    __slots__ = ("_batch",)

    def __init__(
        self,
        channels: ArrayLike,
        noise: ArrayLike,
        power: float,
        *,
        occupied: ArrayLike | None = None,
        backhaul: ArrayLike | None = None,
        user_power: ArrayLike | None = None,
        geometry: Geometry | None = None,
        outer: "Instance | None" = None,
    ) -> None:
        arrays = checked_arrays(2, channels, noise, power, occupied, backhaul, user_power)
        fields: dict[str, Any] = {name: None if a is None else a[None] for name, a in arrays.items()}
        if outer is not None:
            fields["outer"] = checked_outer(as_batch(outer, "outer"), fields["channels"].shape[2])
        self._batch = InstanceBatch(**fields, geometry=None if geometry is None else geometry[None])

    @property
    def channels(self) -> np.ndarray:
        return _read_only(self._batch.channels)

    @property
    def noise(self) -> np.ndarray:
        return _read_only(self._batch.noise)

    @property
    def power(self) -> float:
        return float(self._batch.power[0])

    @property
    def occupied(self) -> np.ndarray:
        return _read_only(self._batch.occupied)

    @property
    def backhaul(self) -> np.ndarray | None:
        return None if self._batch.backhaul is None else _read_only(self._batch.backhaul)

    @property
    def user_power(self) -> np.ndarray | None:
        return None if self._batch.user_power is None else _read_only(self._batch.user_power)

    @property
    def geometry(self) -> Geometry | None:
        return None if self._batch.geometry is None else self._batch.geometry[0]

    @property
    def outer(self) -> "Instance | None":
        return None if self._batch.outer is None else self._batch.outer[0]

    @property
    def n_gbs(self) -> int:
        return self._batch.n_gbs

    @property
    def n_antennas(self) -> int:
        return self._batch.n_antennas

    @property
    def strengths(self) -> np.ndarray:
        """(N,) the paper's effective SINR per watt, |h_n|^2 / (Q_n + sigma_n^2)."""
        return self._batch.strengths[0]

    def __repr__(self) -> str:
        return f"Instance(n_gbs={self.n_gbs}, n_antennas={self.n_antennas}, power={self.power:g})"


@dataclass(frozen=True, eq=False, repr=False)
class InstanceBatch:
    """B instances of one size, in the form the kernels read.

    The constructor trusts its arguments to be writable C-ordered arrays of the types below, because it is
    on the hot path. Users go through `batch_from_arrays` or `stack_instances`, which check.
    """

    channels: np.ndarray  # (B, N, M) complex128
    noise: np.ndarray  # (B, N) float64
    power: np.ndarray  # (B,) float64
    occupied: np.ndarray  # (B, N) bool
    backhaul: np.ndarray | None = None  # (B, N, N) bool
    user_power: np.ndarray | None = None  # (B, N) float64
    geometry: Geometry | None = None
    outer: "InstanceBatch | None" = None  # B draws of the K cells that the UAV does not protect

    @property
    def n_gbs(self) -> int:
        return self.channels.shape[1]

    @property
    def n_antennas(self) -> int:
        return self.channels.shape[2]

    @property
    def strengths(self) -> np.ndarray:
        """(B, N) |h_n|^2 / (Q_n + sigma_n^2)."""
        parts = self.channels.view(np.float64)
        return np.einsum("bnm,bnm->bn", parts, parts) / self.noise

    def take(self, rows: ArrayLike) -> "InstanceBatch":
        """A copy of the given rows."""
        index = np.asarray(rows)
        if index.dtype.kind != "i" or index.ndim != 1:  # such as a mask
            index = np.arange(len(self))[index]
        *own, outer = vars(self).values()
        taken: list[Any] = [a if a is None else a.take(index, 0) for a in own]
        taken.append(None if outer is None else outer.take(index))
        return InstanceBatch(*taken)

    def __len__(self) -> int:
        return len(self.channels)

    @overload
    def __getitem__(self, row: int) -> Instance: ...

    @overload
    def __getitem__(self, row: slice) -> "InstanceBatch": ...

    def __getitem__(self, row: int | slice) -> "Instance | InstanceBatch":
        if isinstance(row, slice):
            return self.take(np.arange(len(self))[row])
        instance = Instance.__new__(Instance)
        instance._batch = self.take([row])
        return instance

    def __iter__(self) -> Iterator[Instance]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        return f"InstanceBatch({len(self)} draws, n_gbs={self.n_gbs}, n_antennas={self.n_antennas})"


def as_batch(instance: Instance, name: str = "instance") -> InstanceBatch:
    """The instance as a batch of one. It shares the instance's memory, so never write to it."""
    if not isinstance(instance, Instance):
        raise TypeError(f"{name} must be a noma_gym.Instance, got {type(instance).__name__}")
    return instance._batch


def checked_outer(outer: InstanceBatch, n_antennas: int) -> InstanceBatch:
    """`outer`, if it can be the outer cells of a UAV with so many antennas."""
    if outer.n_antennas != n_antennas:
        raise ValueError(
            f"outer must have channels from the same {n_antennas} antennas, got {outer.n_antennas}"
        )
    if outer.user_power is None:
        raise ValueError("outer must have user_power, since its users' rates depend on it")
    if outer.outer is not None:
        raise ValueError("outer must have no outer cells of its own")
    return outer


def batch_from_arrays(
    channels: ArrayLike,
    noise: ArrayLike,
    power: ArrayLike,
    *,
    occupied: ArrayLike | None = None,
    backhaul: ArrayLike | None = None,
    user_power: ArrayLike | None = None,
) -> InstanceBatch:
    """A checked batch from (B, N, M) channels. The other arguments may leave out the batch axis."""
    return InstanceBatch(**checked_arrays(3, channels, noise, power, occupied, backhaul, user_power))


def stack_instances(instances: Iterable[Instance]) -> InstanceBatch:
    """Instances of one size as a batch. `user_power`, `geometry` and `outer` are kept if all have them."""
    if not isinstance(instances, Iterable):
        raise TypeError(f"instances must be a list of noma_gym.Instance, got {type(instances).__name__}")
    return _stacked([as_batch(instance) for instance in instances], "instances")


def _stacked(parts: list[InstanceBatch], what: str) -> InstanceBatch:
    shapes = {part.channels.shape[1:] for part in parts}
    if len(shapes) != 1:
        raise ValueError(f"{what} must be one or more of the same size (N, M), got sizes {sorted(shapes)}")
    if len(parts) == 1:
        return parts[0].take(ONLY_ROW)

    def joined(items: list[Any], name: str) -> Any:
        arrays = [getattr(item, name) for item in items]
        return None if any(array is None for array in arrays) else np.concatenate(arrays)

    fields = {name: joined(parts, name) for name in ("channels", "noise", "power", "occupied", "user_power")}
    if any(part.backhaul is not None for part in parts):
        unlinked = np.zeros((1, parts[0].n_gbs, parts[0].n_gbs), bool)
        fields["backhaul"] = np.concatenate([unlinked if p.backhaul is None else p.backhaul for p in parts])
    places = [part.geometry for part in parts if part.geometry is not None]
    if len(places) == len(parts):
        moving = {name: joined(places, name) for name in ("uav_m", "heading_rad", "gbs_m", "users_m")}
        fields["geometry"] = Geometry(**moving, antennas_wavelengths=places[0].antennas_wavelengths)
    outers = [part.outer for part in parts if part.outer is not None]
    if len(outers) == len(parts):
        fields["outer"] = _stacked(outers, "the instances' outer cells")
    return InstanceBatch(**fields)


def _read_only(batched: np.ndarray) -> np.ndarray:
    view = batched[0]
    view.flags.writeable = False
    return view
