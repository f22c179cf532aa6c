"""The kinds of agent. Flags, recipes, training and loading all follow from `KINDS`.

A new kind is a row there and a folder, whose files have these names:

    network.py       the network
    agent.py         its weights as a policy
    trainer.py       a `Trainer`, which plays and learns for one round
    experience.py    what the trainer learns from, if it collects that itself
    actor_critic.py  the network as a Stable-Baselines3 policy, if it learns by PPO
    config.py        options of the way it learns, if it has any

A row names its agent and its trainer as text, so that torch is imported only by those that need it.
"""

from dataclasses import dataclass, field
from typing import Any

from noma_agents.editor.config import EditConfig
from noma_gym.envs.flight import FlightConfig
from noma_gym.envs.navigate import NavigateConfig


@dataclass(frozen=True, kw_only=True)
class AgentKind:
    """One row of `KINDS`. It has `env_config` or `method_config`, unless it is the default kind.

    Attributes:
        name: The kind in a file's header. It is also its flag, and its table in a recipe.
        trains_on: Completes "training on ..." in messages.
        trainer: Its `Trainer`, as "module:name".
        agent: What makes its policy from its weights, as "module:name".
        shipped_policy: The policy of `noma-gym compare` that a new run should be measured against.
        shipped_name: What `--init` and `noma-gym compare` call the shipped agent of this kind.
        shipped_file: Its file, in the folder `SHIPPED`.
        defaults: Its own, for fields of `TrainConfig`.
        fine_tuning: The defaults that differ when a run starts from trained weights, for fields of
            `TrainConfig` and of `method_config`. They go on about where a whole run ends.
        unused: The fields of `TrainConfig` that its trainer does not read.
        load_options: The options of `load` that `agent` takes as keywords.
        flag_help: The help of its flag.
        env_config: The options of its environment beside the scenario's. With them it is scored on that
            environment's episodes, and without them on single draws.
        method_config: The options of the way it learns. Its trainer gets them as a third argument.
    """

    name: str
    trains_on: str
    trainer: str
    agent: str
    shipped_policy: str
    shipped_name: str = ""
    shipped_file: str = ""
    defaults: dict[str, Any] = field(default_factory=dict)
    fine_tuning: dict[str, Any] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    load_options: tuple[str, ...] = ()
    flag_help: str = ""
    env_config: type | None = None
    method_config: type | None = None


_BUILDER_ONLY = ("power_spread_db", "available_draws", "other_sizes")

# An option that two rows share, given with nothing else, chooses the earlier row.
KINDS = {
    kind.name: kind
    for kind in (
        AgentKind(
            name="build",
            trains_on="the builder",
            trainer="noma_agents.builder.trainer:BuildTrainer",
            agent="noma_agents.builder.agent:Agent",
            shipped_policy="agent",
            shipped_name="builder-agent",
            shipped_file="builder.npz",
            fine_tuning={"updates": 100, "learning_rate": 1e-3, "entropy_weight": 0.05},
            load_options=("best_of",),
        ),
        AgentKind(
            name="flight",
            trains_on="flights",
            trainer="noma_agents.flight.trainer:FlightTrainer",
            agent="noma_agents.flight.agent:from_weights",
            shipped_policy="flight-agent",
            shipped_name="flight-agent",
            shipped_file="flight.npz",
            defaults={
                "updates": 60,
                "learning_rate": 3e-3,
                "draws_per_update": 4,
                "epochs": 3,
                "batch_size": 64,
                "validation_draws": 20,
                "validate_every": 20,
            },
            fine_tuning={"updates": 20, "learning_rate": 5e-4, "validate_every": 10},
            unused=("tries_per_draw", "entropy_weight", *_BUILDER_ONLY),
            flag_help="Train on flights; flight options imply it.",
            env_config=FlightConfig,
        ),
        AgentKind(
            name="navigate",
            trains_on="missions",
            trainer="noma_agents.navigate.trainer:NavigateTrainer",
            agent="noma_agents.navigate.agent:NavigateAgent",
            shipped_policy="navigate-agent",
            shipped_name="navigate-agent",
            shipped_file="navigate.npz",
            defaults={
                "updates": 100,
                "width": 24,
                "learning_rate": 4e-3,
                "draws_per_update": 128,
                "epochs": 3,
                "batch_size": 256,
                "entropy_weight": 0.02,
                "validation_draws": 200,
                "validate_every": 25,
            },
            fine_tuning={"updates": 20, "learning_rate": 1e-3, "entropy_weight": 0.005, "validate_every": 5},
            unused=("tries_per_draw", *_BUILDER_ONLY),
            flag_help="Train on missions; their options imply it.",
            env_config=NavigateConfig,
        ),
        AgentKind(
            name="edit",
            trains_on="the editor",
            trainer="noma_agents.editor.trainer:EditTrainer",
            agent="noma_agents.editor.agent:EditAgent",
            shipped_policy="agent",
            shipped_name="agent",
            shipped_file="agent.npz",
            defaults={
                "updates": 1500,
                "width": 48,
                "learning_rate": 3e-3,
                "draws_per_update": 2,
                "batch_size": 256,
                "entropy_weight": 0.01,
                "validate_every": 100,
            },
            fine_tuning={
                "updates": 100,
                "learning_rate": 5e-4,
                "draws_per_update": 32,
                "validate_every": 20,
                "imitation_share": 0.0,  # trained weights are past that phase
                "varied_draws": 1,
            },
            unused=_BUILDER_ONLY,
            load_options=("best_of", "patience"),
            flag_help="Train on NomaUavEdit-v0, as the shipped agent was.",
            method_config=EditConfig,
        ),
    )
}
DEFAULT_KIND = KINDS["build"]  # it has no flag and no table: a run that asks for no other kind is of this one
SHIPPED_FILES = {kind.shipped_name: kind.shipped_file for kind in KINDS.values() if kind.shipped_name}
# The dataclass of each other kind's own options, by the kind's name.
KIND_CONFIGS = {
    name: config for name, kind in KINDS.items() for config in (kind.env_config, kind.method_config) if config
}
