"""From an id and options to an environment with an agent for each GBS."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from noma_gym._validation import whole_number
from noma_gym.envs.core.game import LabellingGame
from noma_gym.envs.registry import game_types
from noma_gym.multi_agent.hearing import ViewOptions
from noma_gym.multi_agent.vector import GbsVectorEnv

if TYPE_CHECKING:
    from noma_gym.multi_agent.parallel import GbsParallelEnv

_SET_BY_VECTOR_ENV = "num_envs", "autoreset_mode", "vectorization_mode", "vector_kwargs", "wrappers"


def parallel_env(
    env_id: str = "NomaUav-v0",
    *,
    view: str = "own",
    n_neighbours: int | None = None,
    ranked: bool = False,
    **options: Any,
) -> "GbsParallelEnv":
    """Make a game in which each GBS chooses its own label, with PettingZoo's parallel API.

    The agents are "gbs_0", "gbs_1" and so on, in the instance's order. With the same seed and labels, each
    gets the single agent's reward. It needs the extra `multi-agent`.

    Args:
        env_id: "NomaUav-v0" or "NomaUavFlight-v0".
        view: What an agent sees. "own" is its index and what its GBS can measure, "neighbours" adds its
            neighbours' reports, and "all" has every report and the single agent's observation.
        n_neighbours: In the view "neighbours", a GBS hears this many nearest GBSs, and any that are as near
            as the last of them. The default is 3.
        ranked: List the GBSs that an agent hears from strongest to weakest, and not by index. A plain network
            learns faster from that. The agents keep their order, and the view "own" has nothing to rank.
        **options: Those of the single agent's environment, as in `gym.make`.

    Returns:
        A `pettingzoo.ParallelEnv`.

    Examples:
        >>> from noma_gym.multi_agent import parallel_env
        >>> env = parallel_env("NomaUav-v0", view="neighbours")
        >>> observations, infos = env.reset(seed=0)
        >>> actions = {agent: env.heuristic(observations[agent]) for agent in env.agents}
        >>> observations, rewards, terminations, truncations, infos = env.step(actions)
        >>> rewards["gbs_0"] == rewards["gbs_7"] == infos["gbs_0"]["sum_rate"], env.agents
        (True, [])
    """
    from noma_gym.multi_agent.parallel import GbsParallelEnv  # needs PettingZoo

    view_options = ViewOptions.checked(view, n_neighbours, ranked)
    env = gym.make(checked_id(env_id), **{"disable_env_checker": True} | options)
    return GbsParallelEnv(env, view_options)


def vector_env(
    env_id: str = "NomaUav-v0",
    n_games: int = 256,
    *,
    view: str = "own",
    n_neighbours: int | None = None,
    ranked: bool = False,
    **options: Any,
) -> GbsVectorEnv:
    """Make a fast batch of games in which every agent is a row, to train weights that all GBSs share.

    Args:
        env_id: "NomaUav-v0" or "NomaUavFlight-v0".
        n_games: B, how many games run side by side.
        view: As in `parallel_env`.
        n_neighbours: As in `parallel_env`.
        ranked: As in `parallel_env`.
        **options: Those of the single agent's environment, and `n_threads`.

    Returns:
        A Gymnasium vector environment of B N rows in same-step mode. Row b N + n is GBS n of game b.
            `noma_agents.vec_env.NativeVecEnv` adapts it to Stable-Baselines3.

    Examples:
        >>> from noma_gym.multi_agent import vector_env
        >>> envs = vector_env("NomaUav-v0", 4, view="own")
        >>> observations, info = envs.reset(seed=0)
        >>> observations.shape, int(envs.single_action_space.n)
        ((32, 10), 3)
    """
    view_options = ViewOptions.checked(view, n_neighbours, ranked)
    for name in _SET_BY_VECTOR_ENV:
        if name in options:
            raise ValueError(f"{name} is not an option here: it runs n_games native games in same-step mode")
    count = whole_number("n_games", n_games, 1)
    games = gym.make_vec(checked_id(env_id), count, autoreset_mode="SameStep", **options)
    return GbsVectorEnv(games, view_options)


def checked_id(env_id: Any) -> str:
    """The id without its package, if the game's action is a label for each GBS."""
    name = str(env_id).removeprefix("noma_gym:")
    served = [known for known, game in game_types().items() if issubclass(game, LabellingGame)]
    if name not in served:
        raise ValueError(
            f"env_id must be {' or '.join(served)}, where each step takes a label from every GBS, "
            f"got {env_id!r}"
        )
    return name
