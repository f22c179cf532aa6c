"""The rules and the suites of `NomaUav-v0`."""

from typing import Any

import numpy as np

from noma_gym._batches import overwritten
from noma_gym._validation import true_or_false
from noma_gym.beamforming.solution import Solution
from noma_gym.dof import stream_limit
from noma_gym.envs.core.game import (
    LabellingGame,
    MisfitError,
    Played,
    batch_of,
    blank_rates,
    check_pairs,
    rate_values,
    reward_kind,
)
from noma_gym.envs.core.observer import Observer
from noma_gym.envs.core.single import SingleEnv
from noma_gym.envs.core.suites import Suite
from noma_gym.envs.core.vector import NativeVectorEnv
from noma_gym.envs.one_shot.rewards import REWARDS, References
from noma_gym.instance import Instance, InstanceBatch
from noma_gym.scenarios import make_scenario

_UMA_CITY = {
    "n_gbs": 37,
    "n_antennas": 8,
    "propagation": "uma-av",
    "occupied_share": 0.3,
    "gbs_choice": "strongest",
    "gbs_gain_for_users": True,
}


class OneShotGame(LabellingGame):
    """A draw stays until the next reset, so it may be played again with other actions."""

    suites = (
        Suite("paper-13dbm-v1", series="paper-v1", episodes=1000, options={"power_dbm": 13}),
        Suite("paper-23dbm-v1", series="paper-v1", episodes=1000, options={"power_dbm": 23}),
        Suite(
            "paper-33dbm-v1",
            series="paper-v1",
            episodes=1000,
            options={"power_dbm": 33},
            aliases=("paper", "paper-v1"),
        ),
        Suite("paper-43dbm-v1", series="paper-v1", episodes=1000, options={"power_dbm": 43}),
        Suite("medium-v1", series="medium-v1", episodes=300, options={"n_gbs": 12, "n_antennas": 10}),
        Suite("large-v1", series="large-v1", episodes=50, options={"n_gbs": 19, "n_antennas": 16}),
        Suite("huge-v1", series="huge-v1", episodes=20, options={"n_gbs": 37, "n_antennas": 30}),
        Suite("city-v1", series="city-v1", episodes=200, options={"n_gbs": 37, "n_antennas": 8}),
        Suite("city-uma-v1", series="city-uma-v1", episodes=200, options=_UMA_CITY),
        # The strongest GBSs lie scattered, and few of their cells share an edge.
        Suite(
            "city-backhaul-v1",
            series="city-uma-v1",
            episodes=200,
            options=_UMA_CITY | {"cooperation": True, "backhaul_range_m": 1500},
        ),
        Suite(
            "city-budget-v1",
            series="city-uma-v1",
            episodes=200,
            options=_UMA_CITY | {"outer_gbs": 54, "loss_budget_bps_hz": 1.0},
        ),
    )

    def __init__(
        self, *, observation: str = "features", reward: Any = "rate", regret: bool = False, **options: Any
    ) -> None:
        self._reward = reward_kind(reward, REWARDS, options)
        self._regret = true_or_false("regret", regret)
        scenario = make_scenario(**options)
        super().__init__(scenario, Observer(scenario, observation))

    def check_capacity(self, n_episodes: int) -> None:
        check_pairs(self.scenario, n_episodes, bytes_for_each_pair=64)

    def begin(self, batch: InstanceBatch) -> None:
        self.batch = batch
        self.done = np.zeros(len(batch), bool)
        self._last_outcome = None
        self._observations: np.ndarray | None = None  # made on demand, since most policies need none
        self._references: References | None = None  # likewise

    def restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        done = self.done
        fresh = self.draw(keys)
        self.begin(fresh if len(rows) == len(done) else overwritten(self.batch, rows, fresh))
        done[rows] = False
        self.done = done

    def check_fit(self, given: Instance | InstanceBatch, name: str) -> None:
        super().check_fit(given, name)
        if (needed := stream_limit(batch_of(given))) > self.max_streams:
            raise MisfitError(
                f"{name} must fit the action space, whose labels end at {self.max_streams}, but its "
                f"available GBSs allow {needed} streams: make the environment with max_streams={needed}"
            )

    def step(self, rows: np.ndarray, actions: np.ndarray) -> Played:
        batch = self.batch if len(rows) == len(self.done) else self.batch.take(rows)
        outcome = self.transmitter.outcome(batch, actions, self.max_streams)
        rewards = outcome.reward
        report = rate_values(outcome) | self.loss_values(outcome)
        if self._reward != "rate":
            rewards = self._references_of(batch).reward(self._reward, outcome.reward)
        if self._regret:
            report |= self._references_of(batch).regret(outcome.reward)
        self._last_outcome = outcome
        self.done.fill(True)  # any other rows had ended already
        return Played(rewards, report, False, outcome)  # keywords would slow a step measurably

    def _references_of(self, batch: InstanceBatch) -> References:
        """The last batch's are kept, so that playing a draw again does not search for its optimum again."""
        if self._references is None or self._references.batch is not batch:
            self._references = References(batch, self.max_streams, self.transmitter)
        return self._references

    def observe(self, rows: np.ndarray) -> np.ndarray:
        is_whole_batch = len(rows) == len(self.done)
        if self._observations is None:
            every = rows if is_whole_batch else np.arange(len(self.done))
            self._observations = self.observer.observe(self.batch.known, every, self.n_threads)
        if not is_whole_batch:
            return self._observations.take(rows, 0)
        if self._last_outcome is None:
            return self._observations.copy()
        # After a step they are seldom wanted again, so give them away and spare the copy.
        last = self._observations
        self._observations = None
        return last

    def blank_report(self) -> dict[str, Any]:
        regret = {"regret": 0.0, "regret_at_most": 0.0, "optimum_certified": False} if self._regret else {}
        return blank_rates(self.max_streams) | self.blank_losses() | regret

    def scene(self) -> tuple[Instance, Solution | None, None]:
        return self.batch[0], self._last_beams(), None


class NomaUavEnv(SingleEnv):
    """`NomaUav-v0`: choose which ground base station (GBS) decodes which of the UAV's streams.

    A UAV with M antennas sends to N GBSs that are busy with terrestrial users. Each GBS can decode and cancel
    one stream, and every other stream must be nulled there. More decoders leave a beam fewer nulls to make,
    but a stream is only as fast as its worst decoder. An episode is one random draw of the network and one
    action, so this is a contextual bandit.

    **Observation.** A flat float32 vector in [-8, 8], with a block for each GBS and then one for each pair of
    GBSs. A GBS's block starts with log10 of its signal-to-noise ratio at full power, and whether it is
    occupied. With `observation="features"`, two more entries for each GBS and five for each pair say how
    alike the channels are, and so what a null costs. With "channels", each GBS has the real and imaginary
    parts of its channel at unit norm instead. With `cooperation`, each pair also says if backhaul links it.

    **Action.** `MultiDiscrete`, with a label from 0 to J for each GBS. Label j decodes stream j, and 0
    decodes nothing. J is `scenario.max_streams`, which is `max_dof(N, M)` when all GBSs are occupied, and 2
    by default. Every action is allowed. A stream that cannot be nulled is silent, and the others go on.

    **Reward.** The highest sum rate in bit/s/Hz that any beams reach with that assignment, from `solve`.

    **End.** Every step terminates the episode. The draw stays until the next reset, so you can step again to
    try another action on it.

    **Info.** `sum_rate`, and the (J,) `rates` of the streams; `certified`, whether the beams are proved best;
    and (J,) `infeasible`, the streams that cannot be nulled. With `outer_gbs`, `outer_rate_loss` is the
    bit/s/Hz that the users of those unprotected cells lose.

    Every field of `ScenarioConfig` and `ModelConfig` is an argument, and `help` on those classes lists them
    all. The main ones are below, and `__init__` gives those that all tasks share, such as `suite` and
    `render_mode`.

    Keyword Args:
        n_gbs (int): N, which is 8 by default.
        n_antennas (int): M, which is 6 by default.
        power_dbm (float): The UAV's power budget. The default of 33 dBm is 2 W.
        observation (str): "features" (the default) or "channels".
        reward (str | Callable): "rate" (the default), "minus_heuristic", "minus_optimum" or
            "share_of_optimum". The last three compare the rate with the paper's heuristic or the best
            assignment on the same draw. That helps a learner, because rates vary more between draws than
            between actions. It may also be your own function of the outcome.
        loss_budget_bps_hz (float): Let all terrestrial users together lose this much, in place of nothing.
            `estimation_error_db`, `cancellation_residual_db` and `beamformer` also change the model, on every
            task. Each of the four adds the users' `user_rate_loss` to `info`.
        regret (bool): Add to `info` the `regret` against the best assignment found, its bound
            `regret_at_most`, and `optimum_certified`.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("noma_gym:NomaUav-v0", n_gbs=8, n_antennas=6)
        >>> observation, info = env.reset(seed=0)
        >>> observation.shape
        (172,)

        Six antennas can make five nulls, so a stream needs three decoders. Here the second has only two.

        >>> observation, reward, terminated, truncated, info = env.step([1, 1, 1, 1, 1, 0, 2, 2])
        >>> reward > 0, terminated, info["infeasible"].tolist()
        (True, True, [False, True])
    """

    game_type = OneShotGame


class NomaUavVectorEnv(NativeVectorEnv):
    """B episodes of `NomaUav-v0` in compiled batches, as `gym.make_vec` makes them.

    **Observation.** (B, size) float32. Each row describes one draw, as in `NomaUavEnv`.

    **Action.** (B, N) labels. Label j makes a GBS decode stream j, and 0 makes it decode nothing.

    **Reward.** (B,) the best sum rate of each assignment, in bit/s/Hz.

    **End.** An episode terminates after one action. In Gymnasium's default mode every second step therefore
    only resets, while with `autoreset_mode="SameStep"` every step plays.

    It takes `observation`, `reward`, `regret` and the fields of `ScenarioConfig` and `ModelConfig` as
    `NomaUavEnv` does, and `__init__` gives the arguments of the batch.

    Examples:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("noma_gym:NomaUav-v0", num_envs=16, autoreset_mode="SameStep")
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, info = envs.step(envs.action_space.sample())
        >>> rewards.shape, info["final_info"]["rates"].shape
        ((16,), (16, 2))
    """

    game_type = OneShotGame
