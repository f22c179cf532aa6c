"""`parallel_env` under multi-agent libraries. `make libraries` installs those and runs this."""

import numpy as np
import pytest
import torch

from noma_gym.experiments import compare
from noma_gym.multi_agent import parallel_env, team_policy

GAMES = {"NomaUav-v0": {}, "NomaUavFlight-v0": {"n_slots": 3}}
each_id = pytest.mark.parametrize("name", GAMES)
SMALL = {"n_gbs": 4, "n_antennas": 3}


@each_id
def test_torchrl_accepts_the_environment_and_its_state(name):
    from torchrl.envs import PettingZooWrapper, check_env_specs

    env = PettingZooWrapper(parallel_env(name, view="neighbours", **GAMES[name]), return_state=True, seed=0)
    check_env_specs(env)
    steps = env.rollout(10)
    rewards = steps["next", "gbs", "reward"]
    assert steps["next", "terminated"][-1] and rewards.shape[1:] == (8, 1)
    assert (rewards == rewards[:, :1]).all()


def test_torchrl_trains_shared_weights_that_compare_scores():
    from tensordict.nn import TensorDictModule
    from torchrl.envs import PettingZooWrapper
    from torchrl.modules import ProbabilisticActor
    from torchrl.objectives import ClipPPOLoss

    torch.manual_seed(0)
    game = parallel_env("NomaUav-v0", reward="minus_heuristic", **SMALL)
    env = PettingZooWrapper(game, seed=0)
    (size,) = game.observation_space("gbs_0").shape
    network = torch.nn.Linear(size, game.action_space("gbs_0").n)
    actor = ProbabilisticActor(
        TensorDictModule(network, [("gbs", "observation")], [("gbs", "logits")]),
        in_keys=[("gbs", "logits")],
        out_keys=[env.action_key],
        distribution_class=torch.distributions.Categorical,
        return_log_prob=True,
    )
    critic = TensorDictModule(torch.nn.Linear(size, 1), [("gbs", "observation")], [("gbs", "state_value")])
    loss = ClipPPOLoss(actor, critic)
    loss.set_keys(
        action=env.action_key,
        reward=env.reward_key,
        value=("gbs", "state_value"),
        done=("gbs", "done"),
        terminated=("gbs", "terminated"),
    )
    loss.make_value_estimator()
    optimizer = torch.optim.Adam(loss.parameters(), lr=0.05)

    def sample_label(observation, rng):
        probabilities = network(torch.as_tensor(observation)).double().softmax(-1).detach()
        return rng.choice(len(probabilities), p=probabilities.numpy())

    def rates():
        team = team_policy(sample_label, "NomaUav-v0", **SMALL)
        return compare({"team": team}, episodes=400, optimum=False, **SMALL).runs["team"].rates

    before = rates()
    for _ in range(15):
        with torch.no_grad():
            steps = env.rollout(128, actor, break_when_any_done=False)
            loss.value_estimator(steps)
        for _ in range(4):
            terms = loss(steps)
            optimizer.zero_grad()
            (terms["loss_objective"] + terms["loss_critic"] + terms["loss_entropy"]).backward()
            optimizer.step()
    gains = rates() - before
    assert gains.mean() > 3 * gains.std() / np.sqrt(len(gains))


@each_id
def test_rllib_samples_with_a_module_for_each_agent(name):
    """A runner needs no Ray cluster, so nothing listens on the network."""
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv

    class Wrapped(ParallelPettingZooEnv):
        def __init__(self, config=None):
            super().__init__(parallel_env(name, view="neighbours", **GAMES[name]))

    agents = Wrapped().possible_agents
    config = PPOConfig().environment(Wrapped)
    config.multi_agent(policies=set(agents), policy_mapping_fn=lambda agent, *_, **__: agent)
    episodes = MultiAgentEnvRunner(config=config).sample(num_episodes=5)
    returns = np.array([[x.agent_episodes[agent].get_return() for agent in agents] for x in episodes])
    assert returns.shape == (5, 8) and returns.any() and (returns == returns[:, :1]).all()
