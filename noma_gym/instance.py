"""The problem to solve: channels, noise and a power budget, singly or in a batch."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._batches import joined
from noma_gym._instance_checks import checked_arrays
from noma_gym.geometry import Geometry
from noma_gym.model import PAPERS_MODEL, Model, checked_model

ONLY_ROW = np.zeros(1, np.int64)  # the rows of a batch of one; never write to it


class Instance:
    """One draw of the network: the channels, the noise at each GBS and the UAV's power budget.

    When the UAV sends the vector x from its M antennas, GBS n receives

        y_n = h_n^H x + S_n + z_n

    where h_n is its channel and ^H is the conjugate transpose. S_n is the signal of the GBS's own terrestrial
    user and has the power Q_n. z_n is thermal noise and the other cells' users, and has the power sigma_n^2.

    An instance copies its arguments and cannot be changed. Each argument is also a read-only attribute.

    Args:
        channels: (N, M) complex amplitude gains. Row n is h_n.
        noise: (N,) or a scalar, Q_n + sigma_n^2 in W. This is all that a GBS hears beside the UAV.
        power: The UAV's budget P in W, which its streams share.
        occupied: (N,) bool, whether each GBS serves a terrestrial user. By default all do. A GBS that does
            not is called available, and needs no protection.
        backhaul: (N, N) bool, the wired links between GBSs. `backhaul[a, o]` lets the available GBS a forward
            the stream that it decodes to the occupied GBS o, which can then cancel it.
        user_power: (N,) Q_n in W, the part of `noise` that is the GBS's own user. It changes no rate of the
            UAV, and serves to report the users' rates.
        geometry: The positions, for pictures.
        outer: K further cells that the UAV does not protect, as an instance with `user_power` and the same M.
            Its power plays no part. These cells give `info["outer_rate_loss"]`, and change no sum rate
            unless there is a loss budget.
        loss_budget_bps_hz: What all terrestrial users together may lose, those of the outer cells included.
            It takes the place of the nulls that protect them, and needs `user_power`.
        cancellation_residual_db: The share of a cancelled stream's power that stays at the GBS, where it
            hurts the user. By default cancellation is perfect.

    Raises:
        ValueError: If a shape is wrong, a value is not finite or out of range, or N or M is above 256.

    Examples:
        >>> from noma_gym import Instance
        >>> instance = Instance([[1, 0], [0, 2], [1, 1j]], noise=1.0, power=4.0)
        >>> instance
        Instance(n_gbs=3, n_antennas=2, power=4)
        >>> instance.strengths.tolist()
        [1.0, 4.0, 2.0]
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
        loss_budget_bps_hz: float | None = None,
        cancellation_residual_db: float | None = None,
    ) -> None:
        arrays = checked_arrays(2, channels, noise, power, occupied, backhaul, user_power)
        fields: dict[str, Any] = {name: None if a is None else a[None] for name, a in arrays.items()}
        if outer is not None:
            _, n_antennas = arrays["channels"].shape
            fields["outer"] = checked_outer(as_batch(outer, "outer"), n_antennas)
        batch = InstanceBatch(**fields, geometry=None if geometry is None else geometry[None])
        model = checked_model(
            loss_budget_bps_hz=loss_budget_bps_hz, cancellation_residual_db=cancellation_residual_db
        )
        self._batch = with_model(batch, model)

    @property
    def channels(self) -> np.ndarray:
        """(N, M) complex. Row n is h_n, and GBS n receives h_n^H x."""
        return _read_only(self._batch.channels)

    @property
    def noise(self) -> np.ndarray:
        """(N,) Q_n + sigma_n^2 in W, which is all that each GBS hears beside the UAV."""
        return _read_only(self._batch.noise)

    @property
    def power(self) -> float:
        """The UAV's power budget P in W."""
        return float(self._batch.power[0])

    @property
    def occupied(self) -> np.ndarray:
        """(N,) bool, whether each GBS serves a terrestrial user."""
        return _read_only(self._batch.occupied)

    @property
    def backhaul(self) -> np.ndarray | None:
        """(N, N) bool, whether the row's GBS can forward a stream to the column's, or None."""
        return None if self._batch.backhaul is None else _read_only(self._batch.backhaul)

    @property
    def user_power(self) -> np.ndarray | None:
        """(N,) Q_n in W, what each GBS receives from its own user, or None if that is not known."""
        return None if self._batch.user_power is None else _read_only(self._batch.user_power)

    @property
    def geometry(self) -> Geometry | None:
        """The positions of the UAV, the GBSs and the users, or None if the draw has none."""
        return None if self._batch.geometry is None else self._batch.geometry[0]

    @property
    def outer(self) -> "Instance | None":
        """The further cells that the UAV does not protect, or None."""
        return None if self._batch.outer is None else self._batch.outer[0]

    @property
    def loss_budget_bps_hz(self) -> float | None:
        """What all terrestrial users together may lose, or None if exact nulls protect them."""
        return self._batch.loss_budget_bps_hz

    @property
    def cancellation_residual_db(self) -> float | None:
        """The share of a cancelled stream's power that stays at the GBS, or None if none does."""
        return self._batch.cancellation_residual_db

    @property
    def n_gbs(self) -> int:
        """N, the number of ground base stations."""
        return self._batch.n_gbs

    @property
    def n_antennas(self) -> int:
        """M, the number of antennas on the UAV."""
        return self._batch.n_antennas

    @property
    def strengths(self) -> np.ndarray:
        """(N,) `|h_n|^2 / (Q_n + sigma_n^2)`, which the paper calls the effective SINR.

        It is the signal-to-interference-plus-noise ratio (SINR) that GBS n would get from one watt, in a beam
        that is aimed at it alone.
        """
        return self._batch.strengths[0]

    def __repr__(self) -> str:
        return f"Instance(n_gbs={self.n_gbs}, n_antennas={self.n_antennas}, power={self.power:g})"


@dataclass(frozen=True, eq=False, repr=False)
class InstanceBatch:
    """B instances of one size, held as arrays with a leading batch axis.

    `batch[b]` is an `Instance`, a slice is a smaller batch, and `len` and iteration work as on a list.

    Make one with `batch_from_arrays` or `stack_instances`, which check their arguments. The constructor is on
    the hot path, so it trusts them to be writable C-ordered arrays of the types below.

    Attributes:
        channels: (B, N, M) complex128. Row n of a draw is h_n, as in `Instance`.
        noise: (B, N) float64, Q_n + sigma_n^2 in W.
        power: (B,) float64, the UAV's budget in W.
        occupied: (B, N) bool, whether each GBS serves a terrestrial user.
        backhaul: (B, N, N) bool, whether the row's GBS can forward a stream to the column's, or None.
        user_power: (B, N) float64, Q_n in W, or None.
        geometry: The positions in each draw, or None.
        outer: B draws of the K cells that the UAV does not protect, or None.
        estimated_channels: (B, N, M) what the UAV takes the channels to be, or None if it knows them.
        model: The scenario's changes to the paper's problem, which all draws share.
    """

    channels: np.ndarray
    noise: np.ndarray
    power: np.ndarray
    occupied: np.ndarray
    backhaul: np.ndarray | None = None
    user_power: np.ndarray | None = None
    geometry: Geometry | None = None
    outer: "InstanceBatch | None" = None
    estimated_channels: np.ndarray | None = None
    model: Model = PAPERS_MODEL

    @property
    def known(self) -> "InstanceBatch":
        """The draws as the UAV knows them, with any estimates in place of the true channels."""
        if self.estimated_channels is None:
            return self
        outer = None if self.outer is None else self.outer.known
        return replace(self, channels=self.estimated_channels, estimated_channels=None, outer=outer)

    @property
    def loss_budget_bps_hz(self) -> float | None:
        """What all terrestrial users together may lose, or None if exact nulls protect them."""
        return self.model.loss_budget_bps_hz

    @property
    def cancellation_residual_db(self) -> float | None:
        """The share of a cancelled stream's power that stays at the GBS, or None if none does."""
        return self.model.cancellation_residual_db

    @property
    def n_gbs(self) -> int:
        """N, the number of ground base stations in each draw."""
        return self.channels.shape[1]

    @property
    def n_antennas(self) -> int:
        """M, the number of antennas on the UAV."""
        return self.channels.shape[2]

    @property
    def strengths(self) -> np.ndarray:
        """(B, N) `|h_n|^2 / (Q_n + sigma_n^2)`, each GBS's SINR from one watt that is aimed at it alone."""
        parts = self.channels.view(np.float64)
        return np.einsum("bnm,bnm->bn", parts, parts) / self.noise

    def take(self, rows: ArrayLike) -> "InstanceBatch":
        """Copy some of the draws.

        Args:
            rows: (Q,) indices, which may repeat, or a (B,) bool mask.

        Returns:
            A batch of those draws, in that order.
        """
        index = np.asarray(rows)
        if index.dtype.kind != "i" or index.ndim != 1:  # such as a mask
            index = np.arange(len(self))[index]
        taken: list[Any] = []
        for value in vars(self).values():
            if value is None or value is self.model:
                taken.append(value)
            elif isinstance(value, InstanceBatch):  # the outer cells
                taken.append(value.take(index))
            else:
                taken.append(value.take(index, 0))  # along the batch axis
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


def with_model(batch: InstanceBatch, model: Model) -> InstanceBatch:
    """The same draws under another model, if they have what it needs."""
    if model.loss_budget_bps_hz is not None and batch.user_power is None:
        raise ValueError(
            "loss_budget_bps_hz needs draws with user_power, since the users' loss depends on it: give it to "
            "Instance or batch_from_arrays. A channel file has it only if noma_gym.save wrote such draws"
        )
    return batch if model is batch.model else replace(batch, model=model)


def in_papers_model(batch: InstanceBatch) -> InstanceBatch:
    """The same draws with exact nulls on known channels, and the sum rate as the reward."""
    return replace(batch, estimated_channels=None, model=PAPERS_MODEL)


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
    loss_budget_bps_hz: float | None = None,
    cancellation_residual_db: float | None = None,
) -> InstanceBatch:
    """Check and copy arrays into a batch of B instances.

    The arguments mean what they do in `Instance`. All but `channels` may leave out their leading axes, and
    are then the same in every draw.

    Args:
        channels: (B, N, M) complex.
        noise: (B, N), (N,) or a scalar, in W.
        power: (B,) or a scalar, in W.
        occupied: (B, N) or (N,) bool. By default every GBS serves a terrestrial user.
        backhaul: (B, N, N) or (N, N) bool. By default there is none.
        user_power: (B, N) or (N,), the part of `noise` that is each GBS's own user, in W.
        loss_budget_bps_hz: A scalar, what all terrestrial users of a draw together may lose.
        cancellation_residual_db: A scalar, the share of a cancelled stream's power that stays.

    Returns:
        The batch, which `solve_batch` and a vector environment's `reset` take.

    Examples:
        >>> import numpy as np
        >>> from noma_gym import batch_from_arrays
        >>> channels = np.random.default_rng(0).normal(size=(100, 8, 6, 2)) @ [1, 1j]
        >>> batch_from_arrays(channels, noise=0.1, power=2.0)
        InstanceBatch(100 draws, n_gbs=8, n_antennas=6)
    """
    batch = InstanceBatch(**checked_arrays(3, channels, noise, power, occupied, backhaul, user_power))
    model = checked_model(
        loss_budget_bps_hz=loss_budget_bps_hz, cancellation_residual_db=cancellation_residual_db
    )
    return with_model(batch, model)


def stack_instances(instances: Iterable[Instance]) -> InstanceBatch:
    """Copy instances into one batch.

    Args:
        instances: One or more instances with the same N and M, and the same loss budget or other change of
            the model.

    Returns:
        The batch. It keeps `user_power`, `geometry` and `outer` only if every instance has them.
    """
    if not isinstance(instances, Iterable):
        raise TypeError(f"instances must be a list of noma_gym.Instance, got {type(instances).__name__}")
    parts = [as_batch(instance) for instance in instances]
    _check_one_size(parts, "instances")
    outers = [part.outer for part in parts if part.outer is not None]
    if len(outers) == len(parts):
        _check_one_size(outers, "the instances' outer cells")
    _check_one_model(parts, keeps_outer=len(outers) in (0, len(parts)))
    return parts[0].take(ONLY_ROW) if len(parts) == 1 else joined(parts)


def _check_one_size(parts: list[InstanceBatch], what: str) -> None:
    shapes = {part.channels.shape[1:] for part in parts}
    if len(shapes) != 1:
        raise ValueError(f"{what} must be one or more of the same size (N, M), got sizes {sorted(shapes)}")


def _check_one_model(parts: list[InstanceBatch], keeps_outer: bool) -> None:
    model = parts[0].model
    for part in parts:
        if part.model is not model and part.model != model:
            name = next(name for name, value in vars(model).items() if getattr(part.model, name) != value)
            raise ValueError(f"instances in one batch must have the same model, but these differ in {name}")
    if model.loss_budget_bps_hz is not None and not keeps_outer:
        raise ValueError("instances with a loss budget must all have outer cells, or none may")


def _read_only(batched: np.ndarray) -> np.ndarray:
    view = batched[0]
    view.flags.writeable = False
    return view
