"""The cost of the single environments, against CartPole and against each other."""

import gymnasium as gym
import numpy as np
from common import seconds_per_call

from noma_gym import baselines
from noma_gym.baselines.flight import find_flight_optimum

N_DRAWS = 500


def episode_seconds(name: str, actions: list) -> float:
    env = gym.make(name)

    def episodes() -> None:
        env.reset(seed=0)
        env.step(actions[0])
        for action in actions[1:]:
            env.reset()
            env.step(action)

    return seconds_per_call(episodes, 2.0) / len(actions)


def heuristic_actions(name: str) -> list[np.ndarray]:
    """What the heuristic plays from seed 0, worked out first so that only the environment is timed."""
    env = gym.make(name)
    actions = []
    env.reset(seed=0)
    while len(actions) < N_DRAWS:
        actions.append(baselines.heuristic(env.unwrapped.instance))
        _, _, terminated, _, _ = env.step(actions[-1])
        if terminated:
            env.reset()
    return actions


def flight_step_seconds() -> float:
    """With each flight's reset shared among its steps."""
    env = gym.make("NomaUavFlight-v0")
    actions = heuristic_actions("NomaUavFlight-v0")

    def flights() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, _, _ = env.step(action)
            if terminated:
                env.reset()

    return seconds_per_call(flights, 2.0) / len(actions)


def main() -> None:
    cart_pole = episode_seconds("CartPole-v1", [0] * N_DRAWS)
    ours = episode_seconds("NomaUav-v0", heuristic_actions("NomaUav-v0"))
    flight = flight_step_seconds()
    print(f"CartPole-v1 reset + step  {cart_pole * 1e6:6.1f} us")
    print(f"NomaUav-v0 reset + step   {ours * 1e6:6.1f} us  {ours / cart_pole:.1f}x CartPole")
    print(f"NomaUavFlight-v0 step     {flight * 1e6:6.1f} us  {flight / ours:.2f}x NomaUav-v0")
    env = gym.make("NomaUavFlight-v0")
    env.reset(seed=0)
    oracle = seconds_per_call(lambda: find_flight_optimum(env.unwrapped.flight))
    print(f"oracle, 100 slots         {oracle:6.2f} s")


if __name__ == "__main__":
    main()
