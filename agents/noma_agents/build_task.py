"""Trains the equivariant policy on `NomaUavBuild-v0` with MaskablePPO."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

from noma_agents.agent import Agent
from noma_agents.config import TrainConfig
from noma_agents.policy import EquivariantPolicy
from noma_agents.rollouts import Rollouts, play
from noma_agents.validation import Validation
from noma_gym import InstanceBatch
from noma_gym.envs.builder import NomaUavBuildEnv
from noma_gym.scenarios import Scenario, make_scenario
from noma_gym.scenarios.keys import training_keys

_AVAILABLE = (0.4, False), (0.6, True)  # occupied_share and cooperation
_MAX_PAIRS = 2**26  # summed over a round's steps; 16 bytes each, held twice
_ENTROPY_FADE = 0.5  # exploring matters less as a run goes on, but best-of-k needs some left


class BuildTask:
    """A `Task`. The rollouts are its own, and the update is MaskablePPO's."""

    defaults: ClassVar[dict[str, Any]] = {}
    unused: ClassVar[tuple[str, ...]] = ()

    def __init__(self, options: dict[str, Any], config: TrainConfig) -> None:
        env = NomaUavBuildEnv(look_ahead=True, **options)
        self._config, self._sources = config, [(env.scenario, config.draws_per_update)]
        for n_gbs, n_antennas, n_draws in config.sizes():
            sized = options | {"n_gbs": n_gbs, "n_antennas": n_antennas}
            try:
                self._sources.append((make_scenario(**sized), n_draws))
            except ValueError as error:
                raise ValueError(f"other_sizes cannot hold {n_gbs}x{n_antennas} here: {error}") from None
        for share, cooperation in _AVAILABLE if config.available_draws else ():
            idle = options | {"occupied_share": share, "cooperation": cooperation}
            self._sources.append((make_scenario(**idle), -(-config.available_draws // len(_AVAILABLE))))
        if config.tries_per_draw * sum(n * source.n_gbs**3 for source, n in self._sources) > _MAX_PAIRS:
            raise ValueError(
                "a round's experience could pass 2 GB: lower draws_per_update or tries_per_draw until "
                f"their product times N^3 is at most {_MAX_PAIRS:,}"
            )
        self._ppo = MaskablePPO(
            EquivariantPolicy,
            env,
            learning_rate=config.learning_rate,
            n_steps=1,
            batch_size=config.batch_size,
            n_epochs=config.epochs,
            normalize_advantage=False,
            ent_coef=config.entropy_weight,
            vf_coef=0.0,
            policy_kwargs={"width": config.width},
            device="cpu",
        )
        self._ppo.set_logger(Logger(None, []))
        assert isinstance(self._ppo.policy, EquivariantPolicy)
        self._policy = self._ppo.policy
        self.network, self.optimizer = self._policy.weights, self._policy.optimizer
        self._validation = Validation(env.scenario, config.validation_draws)

    def update(self, rng: np.random.Generator, progress: float) -> dict[str, float]:
        tries = self._config.tries_per_draw
        played = [play(self._policy, self._draw(*source, rng), tries) for source in self._sources]
        self._ppo.rollout_buffer = Rollouts([steps for steps, _ in played], rng)  # type: ignore[assignment]
        learning_rate = self.optimizer.param_groups[0]["lr"]
        self._ppo.lr_schedule = lambda _: learning_rate
        self._ppo.ent_coef = self._config.entropy_weight * (1 - _ENTROPY_FADE * progress)
        self._ppo.train()
        logged = self._ppo.logger.name_to_value
        return {
            "training_rate": float(played[0][1].mean()),
            "entropy": -float(logged["train/entropy_loss"]),
            "kl_divergence": float(logged["train/approx_kl"]),
        }

    def validate(self) -> dict[str, float]:
        agent = Agent({name: weight.numpy() for name, weight in self.network.state_dict().items()})
        return self._validation.figures(agent)

    def _draw(self, scenario: Scenario, n_draws: int, rng: np.random.Generator) -> InstanceBatch:
        batch = scenario.draw(training_keys(rng, n_draws))
        shifts_db = self._config.power_spread_db * rng.uniform(-1, 1, n_draws)
        return replace(batch, power=batch.power * 10 ** (shifts_db / 10))
