"""Trains the equivariant policy on `NomaUavBuild-v0` with MaskablePPO."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

from noma_agents.builder.actor_critic import EquivariantPolicy
from noma_agents.builder.agent import Agent
from noma_agents.builder.experience import Rollouts, play
from noma_agents.config import TrainConfig
from noma_agents.ppo import logged_figures, prepare_round
from noma_agents.trainer import numpy_weights
from noma_agents.validation import Validation
from noma_gym import InstanceBatch
from noma_gym.envs.builder import NomaUavBuildEnv
from noma_gym.scenarios import Scenario, make_scenario
from noma_gym.scenarios.keys import training_keys

# The scenarios among which `available_draws` are shared.
_WITH_AVAILABLE_GBS: tuple[dict[str, Any], ...] = (
    {"occupied_share": 0.4, "cooperation": False},
    {"occupied_share": 0.6, "cooperation": True},
)
_MAX_STEP_PAIRS = 2**26  # pairs of GBSs, summed over a round's steps; 16 bytes each, held twice
_ENTROPY_FADE = 0.5  # exploring matters less as a run goes on, but best-of-k needs some left


class BuildTrainer:
    """A `Trainer`. The rollouts are its own, and the update is MaskablePPO's."""

    def __init__(self, options: dict[str, Any], config: TrainConfig) -> None:
        env = NomaUavBuildEnv(look_ahead=True, **options)
        self._config = config
        self._sources = [(env.scenario, config.draws_per_update), *_other_sources(options, config)]
        # An episode takes about N steps, each of which observes N^2 pairs.
        pairs_per_try = sum(n_draws * scenario.n_gbs**3 for scenario, n_draws in self._sources)
        if config.tries_per_draw * pairs_per_try > _MAX_STEP_PAIRS:
            raise ValueError(
                "a round's experience could pass 2 GB: lower draws_per_update or tries_per_draw until "
                f"their product times N^3 is at most {_MAX_STEP_PAIRS:,}"
            )
        self._ppo = MaskablePPO(
            EquivariantPolicy,
            env,
            learning_rate=config.learning_rate,
            n_steps=1,  # its own buffer is never filled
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
        self.network = self._policy.weights
        self.optimizer = self._policy.optimizer
        self._validation = Validation(env.scenario, config.validation_draws)

    def update(self, rng: np.random.Generator, progress: float) -> dict[str, float]:
        parts = []
        mean_rates = []
        for scenario, n_draws in self._sources:
            batch = self._draw(scenario, n_draws, rng)
            samples, rates = play(self._policy, batch, self._config.tries_per_draw)
            parts.append(samples)
            mean_rates.append(float(rates.mean()))
        self._ppo.rollout_buffer = Rollouts(parts, rng)  # type: ignore[assignment]
        prepare_round(self._ppo, self._config.entropy_weight * (1 - _ENTROPY_FADE * progress))
        self._ppo.train()
        return {"training_rate": mean_rates[0]} | logged_figures(self._ppo)  # the user's scenario is first

    def validate(self) -> dict[str, float]:
        return self._validation.figures(Agent(numpy_weights(self.network)))

    def _draw(self, scenario: Scenario, n_draws: int, rng: np.random.Generator) -> InstanceBatch:
        batch = scenario.draw(training_keys(rng, n_draws))
        shifts_db = self._config.power_spread_db * rng.uniform(-1, 1, n_draws)
        return replace(batch, power=batch.power * 10 ** (shifts_db / 10))


def _other_sources(options: dict[str, Any], config: TrainConfig) -> list[tuple[Scenario, int]]:
    """The variants of the user's scenario that `config` asks for, each with its draws in a round."""
    sources = []
    for n_gbs, n_antennas, n_draws in config.sizes():
        try:
            scenario = make_scenario(**options | {"n_gbs": n_gbs, "n_antennas": n_antennas})
        except ValueError as error:
            raise ValueError(f"other_sizes cannot hold {n_gbs}x{n_antennas} here: {error}") from None
        sources.append((scenario, n_draws))
    if config.available_draws:
        n_draws = math.ceil(config.available_draws / len(_WITH_AVAILABLE_GBS))
        sources += [(make_scenario(**options | variant), n_draws) for variant in _WITH_AVAILABLE_GBS]
    return sources
