"""The options and spaces of `NomaUavEdit-v0`."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from noma_gym._validation import whole_number
from noma_gym.beamforming.solution import Solution
from noma_gym.dof import stream_limit
from noma_gym.envs.core.episodes import BOUND
from noma_gym.envs.core.game import MisfitError, Played, batch_of, check_pairs
from noma_gym.envs.core.single import SingleEnv
from noma_gym.envs.core.stepwise import StepwiseGame
from noma_gym.envs.core.vector import NativeVectorEnv
from noma_gym.envs.editor.episodes import MAX_PATIENCE, EditEpisodes
from noma_gym.envs.editor.observation import N_FEATURES
from noma_gym.envs.one_shot.game import OneShotGame
from noma_gym.instance import ONLY_ROW, Instance, InstanceBatch

# The memory of an episode, for each pair of GBSs and each label.
_BYTES_PER_PAIR = 72


class _Move(NamedTuple):
    action: int
    was_allowed: bool


class EditGame(StepwiseGame):
    """The game behind `NomaUavEditEnv`, which describes it."""

    episodes: EditEpisodes
    _last_move: _Move | None = None
    suites = tuple(suite for suite in OneShotGame.suites if "loss_budget_bps_hz" not in suite.options)

    def __init__(self, *, patience: int | None = None, reward: Any = "dense", **options: Any) -> None:
        self._patience = None if patience is None else whole_number("patience", patience, 1, MAX_PATIENCE)
        if options.get("loss_budget_bps_hz") is not None:
            raise ValueError(
                "NomaUavEdit-v0 takes no loss_budget_bps_hz, since its moves, masks and features all rest on "
                "exact nulls: use NomaUavBuild-v0 or NomaUav-v0"
            )
        super().__init__(reward, options)
        self._n_streams = max(self._n_streams, self.scenario.max_streams)
        n_moves = self.scenario.n_gbs * (self.scenario.max_streams + 1)
        self.observation_space = spaces.Box(-BOUND, BOUND, (n_moves * N_FEATURES,), np.float32)
        self.action_space = spaces.Discrete(n_moves)

    def check_capacity(self, n_episodes: int) -> None:
        check_pairs(self.scenario, n_episodes, _BYTES_PER_PAIR * (self.scenario.max_streams + 1))

    def check_fit(self, given: Instance | InstanceBatch, name: str) -> None:
        super().check_fit(given, name)
        needed = stream_limit(batch_of(given))
        if needed > self.scenario.max_streams:
            raise MisfitError(
                f"{name} can carry {needed} streams, but the environment's labels end at "
                f"{self.scenario.max_streams}: make it with max_streams={needed}"
            )

    def new_episodes(self, batch: InstanceBatch) -> EditEpisodes:
        return EditEpisodes(batch, self._patience, self.scenario.max_streams)

    def begin(self, batch: InstanceBatch) -> None:
        super().begin(batch)
        self._last_move = None

    def restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        super().restart(rows, keys)
        self._last_move = None

    def step(self, rows: np.ndarray, actions: np.ndarray) -> Played:
        if len(self.done) == 1 and not self.done[0]:  # only a single environment is drawn
            action = actions.item()
            self._last_move = _Move(action=action, was_allowed=self.episodes.masks.item(action))
        return super().step(rows, actions)

    def scene(self) -> tuple[Instance, Solution | None, None]:
        """The assignment as it is being edited, and at the end the episode's answer."""
        if self.done[0]:
            return self.batch[0], self._outcome(ONLY_ROW).delivered()[0], None
        labels = self.episodes.current.copy()
        if self._last_move is None and not labels.any():
            return self.batch[0], None, None
        outcome = self.transmitter.outcome(self.batch, labels, self._n_streams)
        return self.batch[0], outcome.delivered()[0], None

    def caption(self) -> str:
        """The last move and the best rate, in words for a frame."""
        if self._last_move is None:
            return ""
        gbs, label = divmod(self._last_move.action, self.scenario.max_streams + 1)
        move = f"GBS {gbs} gets label {label}"
        if not self._last_move.was_allowed:
            move = f"Label {label} for GBS {gbs} is masked"
        if self.done[0]:
            return f"{move}. The end: this is the best assignment met."
        return f"{move}. Best sum rate so far: {self._outcome(ONLY_ROW).sum_rate.item():.2f} bit/s/Hz."


class NomaUavEditEnv(SingleEnv):
    """`NomaUavEdit-v0`: improve the assignment of `NomaUav-v0` by moving one ground base station at a time.

    Unlike in the builder, any choice can be undone. The episode's answer is the best assignment that it met.
    It starts with every label 0, or, where only one stream fits, with all occupied stations decoding it.

    **Observation.** A flat float32 vector in [-4, 4]. Reshaped to `(N, J + 1, 70)`, it has 70 features for
    each move, where J is the highest label. They say what the move would do to the sum rate, to the streams
    that the station leaves and joins, and to their nulls, which is where backhaul shows. A masked move has
    zeros.

    **Action.** `Discrete(N (J + 1))`. Action `n (J + 1) + l` gives station n the label l. `action_masks()`
    and `info["action_mask"]` leave out the moves that cannot help, and those that lead back to one of the
    last 64 assignments. A masked action changes nothing, but it counts as a move.

    **Reward.** The rewards of an episode add up to the sum rate of its best assignment in bit/s/Hz, from
    `solve`. By default each step pays the rise in the best rate so far.

    **End.** The episode terminates after `patience` moves without a new best rate, or when no move is left.
    Until some assignment has a rate above 0, it gets N more moves. A time limit ends it too, with its
    best assignment so far.

    **Info.** `action_mask` is (N (J + 1),) int8. The last step fills in the (N,) `assignment`, and
    `sum_rate`, `rates`, `certified` and `infeasible` as in `NomaUav-v0`.

    Every field of `ScenarioConfig` and `ModelConfig` is an argument, such as `n_gbs` (N), `n_antennas` (M)
    and `power_dbm`. `__init__` gives those that all tasks share, such as `suite` and `render_mode`.

    Keyword Args:
        patience (int): The moves that may pass without a new best rate. By default 2 min(N, M).
        reward (str | Callable): "dense" (the default) pays at every step, and "sparse" pays all at the last.
            Your own function of the outcome is paid like "dense".

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("noma_gym:NomaUavEdit-v0", patience=1)
        >>> observation, info = env.reset(seed=0)
        >>> for gbs, label in ((0, 1), (1, 1), (2, 1), (2, 0)):  # the last move breaks the stream
        ...     observation, reward, terminated, truncated, info = env.step(3 * gbs + label)
        >>> env.step(0)[4]["assignment"].tolist()
        [1, 1, 1, 0, 0, 0, 0, 0]
    """

    game_type = EditGame

    def _frame(self, viewer: Any) -> Any:
        game = self._running
        return viewer.render(*game.scene(), caption=game.caption())


class NomaUavEditVectorEnv(NativeVectorEnv):
    """B episodes of `NomaUavEdit-v0` in compiled batches, as `gym.make_vec` makes them.

    **Observation.** (B, size) float32. Each row holds 70 features for each move, as in `NomaUavEditEnv`.

    **Action.** (B,) whole numbers. `n (J + 1) + l` gives station n the label l. `action_masks()` is
    (B, N (J + 1)).

    **Reward.** (B,) in bit/s/Hz. An episode's rewards add up to the sum rate of its best assignment.

    **End.** Each episode terminates when it has stopped improving, so they end at different steps.

    It takes `patience`, `reward` and the fields of `ScenarioConfig` and `ModelConfig` as `NomaUavEditEnv`
    does, and `__init__` gives the arguments of the batch.
    """

    game_type = EditGame
