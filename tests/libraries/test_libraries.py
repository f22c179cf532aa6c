"""The environments under other RL libraries. `make libraries` installs those and runs this."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from noma_gym.envs.wrappers import BoxAction, MaskInObservation, VectorBoxAction, VectorRankByStrength
from noma_gym.experiments import as_policy, compare

MISSION = {"mission_length_m": 100, "deadline_slots": 4}
TASKS = {
    "single draws": ("NomaUav-v0", {}),
    "builder": ("NomaUavBuild-v0", {}),
    "editor": ("NomaUavEdit-v0", {"patience": 2}),
    "flight": ("NomaUavFlight-v0", {"n_slots": 3}),
    "mission": ("NomaUavNavigate-v0", MISSION),
    "mission's moves": ("NomaUavNavigate-v0", MISSION | {"association": "heuristic"}),
}
each_id = pytest.mark.parametrize(("name", "options"), TASKS.values(), ids=TASKS)
MASKED_TASKS = ("builder", "editor", "mission's moves")  # their action is one choice
each_masked_id = pytest.mark.parametrize(
    ("name", "options"), [TASKS[x] for x in MASKED_TASKS], ids=MASKED_TASKS
)


def test_every_id_is_tried():
    assert {name for name, _ in TASKS.values()} == {
        name for name in gym.registry if name.startswith("NomaUav")
    }


@each_id
def test_torchrl_makes_an_environment_from_its_id(name, options):
    from torchrl.envs import GymEnv, check_env_specs

    env = GymEnv(f"noma_gym:{name}", categorical_action_encoding=True, **options)
    check_env_specs(env)
    env.set_seed(0)
    assert env.rollout(200)["next", "terminated"][-1]
    assert GymEnv(name).rollout(1)["next", "reward"].shape == (1, 1)


@each_id
@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
def test_torchrl_wraps_the_native_vector_environment(name, options, mode):
    from torchrl.envs import GymWrapper

    envs = GymWrapper(gym.make_vec(name, 4, autoreset_mode=mode, **options), categorical_action_encoding=True)
    envs.set_seed(0)
    steps = envs.rollout(60, break_when_any_done=False)
    ended = steps["next", "done"][:, :-1, 0]
    same = (steps["observation"][:, 1:] == steps["next", "observation"][:, :-1]).all(dim=-1)
    assert ended.any(dim=1).all() and (same == ~ended).all()
    assert steps["next", "reward"].any()


@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
def test_torchrl_gets_a_suites_score_through_our_wrappers(mode):
    from torchrl.envs import GymWrapper

    envs = gym.make_vec("NomaUav-v0", 100, suite="paper", autoreset_mode=mode)
    halves = torch.eye(3)[[1, 1, 1, 1, 2, 2, 2, 2]].flatten().repeat(100, 1)
    wrapped = GymWrapper(VectorBoxAction(VectorRankByStrength(envs)))
    steps = wrapped.rollout(
        10, lambda step: step.set("action", halves), break_when_any_done=False, trust_policy=True
    )
    expected = compare("heuristic", suite="paper", optimum=False).heuristic.rates
    assert np.sort(steps["next", "reward"].flatten()) == pytest.approx(np.sort(expected), abs=1e-5)


@each_id
@pytest.mark.parametrize("reset_options", [None, {"minari_autoseed": False}])
def test_minari_records_infos(name, options, reset_options, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env, last_rates = minari.DataCollector(gym.make(name, **options), record_infos=True), []
    for _ in range(3):
        env.reset(options=reset_options)
        while not (step := env.step(env.action_space.sample()))[2]:
            pass
        last_rates.append(step[4]["sum_rate"])
    dataset = env.create_dataset("noma/random-v0")
    assert [episode.infos["sum_rate"][-1] for episode in dataset.iterate_episodes()] == last_rates
    assert dataset.recover_environment().observation_space == env.observation_space


@each_masked_id
def test_tianshou_keeps_to_the_masks_and_is_scored(name, options):
    from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
    from tianshou.data import Batch, Collector, VectorReplayBuffer
    from tianshou.env import DummyVectorEnv
    from tianshou.utils.net.common import Net

    def masked(env):
        return MaskInObservation(env, keys=("obs", "mask"))

    env = masked(gym.make(name, **options))
    network = Net(
        state_shape=env.observation_space["obs"].shape,
        action_shape=int(env.action_space.n),
        hidden_sizes=[16],
    )
    policy, buffer = (
        DiscreteQLearningPolicy(model=network, action_space=env.action_space),
        VectorReplayBuffer(4000, 1),
    )
    envs = DummyVectorEnv([lambda: masked(gym.make(name, split="test", episodes=10, **options))])
    returns = Collector(policy, envs, buffer).collect(n_episode=10, reset_before_collect=True).returns
    steps = buffer.sample(0)[0]
    assert steps.obs.mask[np.arange(len(steps)), steps.act].all()
    mine = as_policy(lambda x: policy(Batch(obs=Batch([x]), info={})).act[0], name, [masked], **options)
    rates = compare({"mine": mine}, episodes=10, optimum=False, **mine.training_options).runs["mine"].rates
    assert rates * options.get("deadline_slots", 1) == pytest.approx(returns)


@each_id
def test_tianshou_collects_with_box_actions(name, options):
    from tianshou.algorithm.modelfree.ddpg import ContinuousDeterministicPolicy
    from tianshou.data import Collector
    from tianshou.env import DummyVectorEnv
    from tianshou.utils.net.common import Net
    from tianshou.utils.net.continuous import ContinuousActorDeterministic

    env = BoxAction(gym.make(name, **options))
    body = Net(state_shape=env.observation_space.shape, hidden_sizes=[16])
    actor = ContinuousActorDeterministic(preprocess_net=body, action_shape=env.action_space.shape)
    policy = ContinuousDeterministicPolicy(actor=actor, action_space=env.action_space)
    result = Collector(policy, DummyVectorEnv([lambda: env])).collect(n_episode=4, reset_before_collect=True)
    assert len(result.returns) == 4 and np.isfinite(result.returns).all()


@each_masked_id
def test_rllib_keeps_to_the_masks(name, options):
    """A runner needs no Ray cluster, so nothing listens on the network."""
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core.rl_module.rl_module import RLModuleSpec
    from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
    from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule

    class Masked(MaskInObservation):
        def __init__(self, config=None):
            super().__init__(gym.make(name, **options))

    torch.manual_seed(0)
    config = (
        PPOConfig().environment(Masked).rl_module(rl_module_spec=RLModuleSpec(ActionMaskingTorchRLModule))
    )
    episodes = SingleAgentEnvRunner(config=config).sample(num_episodes=10)
    for episode in episodes:
        masks = episode.get_observations()["action_mask"]
        assert all(mask[action] for mask, action in zip(masks, episode.get_actions(), strict=False))
    assert len(episodes) == 10 and min(episode.get_return() for episode in episodes) > 0


@each_id
def test_rllib_samples_whole_episodes(name, options):
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner

    class Plain(gym.Wrapper):
        def __init__(self, config=None):
            super().__init__(gym.make(name, **options))

    torch.manual_seed(0)
    episodes = SingleAgentEnvRunner(config=PPOConfig().environment(Plain)).sample(num_episodes=10)
    assert len(episodes) == 10 and all(episode.is_terminated for episode in episodes)
    assert max(episode.get_return() for episode in episodes) > 0
