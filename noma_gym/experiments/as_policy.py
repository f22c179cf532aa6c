"""Makes a policy of a trained model, by letting it play its own environment on each instance."""

import hashlib
import inspect
import logging
import os
import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym._validation import suggestion, true_or_false
from noma_gym.dof import stream_limit
from noma_gym.envs.core.game import MisfitError
from noma_gym.envs.core.scoring import Policy
from noma_gym.envs.registry import game_types
from noma_gym.envs.wrappers import RankByStrength
from noma_gym.experiments.runs import parameter_names
from noma_gym.experiments.stopwatch import Stopwatch
from noma_gym.instance import Instance, as_batch

Wrapper = Callable[[gym.Env], gym.Env]

_log = logging.getLogger("noma_gym")
_SPACES = "observation_space", "action_space"
_NOT_OBSERVED = {"reward", "regret", "tolerance", "max_nodes"}
_STATING_A_SIZE = {"n_gbs", "n_antennas", "max_streams", "suite", "channels", "generator"}


def as_policy(
    act: Any,
    env_id: str,
    wrappers: Iterable[Wrapper] = (),
    *,
    ranked: bool = False,
    vec_normalize: Any = None,
    deterministic: bool = True,
    **options: Any,
) -> Policy:
    """Make a policy for `compare`, sweeps and the leaderboard out of a trained model.

    A model maps observations to actions, while a policy maps an `Instance` to its answer. The policy that
    this returns lets the model play its own environment on each instance.

    Args:
        act: A function of the observation, or a model with Stable-Baselines3's `predict`. It is also passed
            whichever it names of `action_masks`, `rng`, `deterministic`, `episode_start` and `state`. One
            that names `state`, which is None at an episode's start, returns the action and the new state.
        env_id: The environment that it was trained on, such as "NomaUav-v0".
        wrappers: Those that it was trained with, innermost first. Each takes and returns a single
            environment.
        ranked: True puts `RankByStrength` first, as in `make_vec_env`.
        vec_normalize: The `VecNormalize` that it was trained with, or the path of a saved one that you trust,
            since that is a pickle. By default it is the model's own. Its statistics are not updated.
        deterministic: Passed on to `act`.
        **options: The environment's options in training. They shape what `act` sees, while the caller of the
            policy chooses the draws.

    Returns:
        A callable from an `Instance` to (N,) labels, or in a mission to a move and then labels. It raises
            ValueError on an instance that the model's spaces do not fit.

    Examples:
        A model that gives the four strongest GBSs one stream, and the rest another, is the paper's heuristic.

        >>> from noma_gym import baselines
        >>> from noma_gym.experiments import as_policy
        >>> from noma_gym.scenarios import make_scenario
        >>> mine = as_policy(lambda observation: [1, 1, 1, 1, 2, 2, 2, 2], "NomaUav-v0", ranked=True)
        >>> instance = make_scenario().draw([0])[0]
        >>> mine(instance).tolist() == baselines.heuristic(instance).tolist()
        True
    """
    name, known = str(env_id).removeprefix("noma_gym:"), game_types()
    if name not in known:
        raise ValueError(f"unknown env_id {env_id!r}{suggestion(name, known)}")
    layers: list[Any] = [RankByStrength] if true_or_false("ranked", ranked) else []
    layers += wrappers if isinstance(wrappers, Iterable) else [] if wrappers is None else [wrappers]
    for layer in layers:
        if not callable(layer) or (isinstance(layer, type) and issubclass(layer, gym.vector.VectorWrapper)):
            raise TypeError(
                f"wrappers must be classes or functions that wrap a single environment, got {layer}"
            )
    model = _Model(act, vec_normalize, true_or_false("deterministic", deterministic))
    return _ModelPolicy(model, name, layers, options)


def weights_digest(policy: Policy | None) -> str | None:
    """Tells a model that was trained anew. None unless `policy` is from `as_policy` and has torch weights."""
    return policy._model.digest() if isinstance(policy, _ModelPolicy) else None


class _Model:
    """One way to call a function or a model."""

    def __init__(self, act: Any, vec_normalize: Any, deterministic: bool) -> None:
        self.owner: Any = act.__self__ if inspect.ismethod(act) and act.__name__ == "predict" else act
        self._act, self._deterministic = getattr(self.owner, "predict", act), deterministic
        if not callable(self._act):
            raise TypeError(f"act must be a function or a model with predict(), got {type(act).__name__}")
        self._names = set(parameter_names(self._act)[1:]) - set(getattr(self._act, "keywords", ()))
        if isinstance(vec_normalize, str | os.PathLike):
            with open(vec_normalize, "rb") as file:
                vec_normalize = pickle.load(file)
        elif vec_normalize is None and hasattr(self.owner, "get_vec_normalize_env"):
            vec_normalize = self.owner.get_vec_normalize_env()
        if not (vec_normalize is None or hasattr(vec_normalize, "normalize_obs")):
            raise TypeError(
                f"vec_normalize must be a VecNormalize or its file, got {type(vec_normalize).__name__}"
            )
        self._statistics = vec_normalize

    def __call__(self, env: gym.Env, observation: Any, state: Any, first: bool, rng: Any) -> tuple[Any, Any]:
        """The action and the new state."""
        offered = {
            "rng": rng,
            "deterministic": self._deterministic,
            "state": state,
            "episode_start": np.array([first]),
        }
        if "action_masks" in self._names:
            offered["action_masks"] = env.get_wrapper_attr("action_masks")()
        if self._statistics is not None:
            observation = self._statistics.normalize_obs(observation)
        answer = self._act(observation, **{name: offered[name] for name in self._names & offered.keys()})
        if isinstance(answer, tuple) and len(answer) == 2 and ("state" in self._names or answer[1] is None):
            return answer
        if "state" in self._names:
            raise ValueError("act takes a state, so it must return (action, state)")
        return answer, None

    def check(self, env: Any) -> None:
        """Raise unless the spaces that the model and its statistics declare are those of `env`."""
        for holder, whose in ((self.owner, "model's"), (self._statistics, "VecNormalize's")):
            for kind in _SPACES:
                if (own := getattr(holder, kind, None)) not in (None, getattr(env, kind)):
                    raise MisfitError(
                        f"the spaces do not fit: the {whose} {kind} is {own}, but the environment's is "
                        f"{getattr(env, kind)}. Give as_policy the id, wrappers and options of its training"
                    )
        with suppress(AttributeError, EOFError, OSError):  # a model may have no environment, or a closed one
            own, core = self.owner.get_env(), env.unwrapped
            then = own.get_attr("options", 0)[0] | {"ranked": own.has_attr("order")}
            now = core.options | {"ranked": env.has_wrapper_attr("order")}
            for name in then.keys() & {"ranked", *core.game.own_option_names()} - _NOT_OBSERVED:
                if then[name] != now.get(name):
                    _log.warning(
                        f"The model's own environment has {name}={then[name]!r}: tell as_policy too."
                    )

    def digest(self) -> str | None:
        """Of the weights, if they are those of a torch module."""
        network = getattr(self.owner, "policy", self.owner)
        if not hasattr(network, "state_dict"):
            return None
        weights = [x.cpu().numpy().tobytes() for x in network.state_dict().values() if hasattr(x, "cpu")]
        return hashlib.sha256(b"".join(weights)).hexdigest()[:16]


class _Recorder(gym.Wrapper):
    """The innermost wrapper. It starts episodes on `given`, and keeps each decision that reaches the game."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.core: Any = env.unwrapped
        self.given: Instance | None = None
        self.decisions: deque[np.ndarray] = deque()

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Any, dict]:
        self.decisions.clear()
        return self.env.reset(seed=seed, options={"instance": self.given})

    def step(self, action: Any) -> Any:
        watch = Stopwatch()
        result = watch.call(self.env.step, action)
        if (decision := self.core.game.decision()) is not None:
            self.decisions.append(decision)
            watch.refund()  # this step solved the reward, which no policy is charged for
        return result


class _Episode:
    """A model in its wrapped environment."""

    def __init__(self, env_id: str, wrappers: list[Any], options: dict[str, Any]) -> None:
        self._recorder = _Recorder(gym.make(env_id, disable_env_checker=True, **options))
        self.env: gym.Env = self._recorder
        for wrapper in wrappers:
            self.env = wrapper(self.env)
        layer = self.env
        while isinstance(layer, gym.Wrapper):
            if isinstance(layer, gym.wrappers.NormalizeObservation) and layer.update_running_mean:
                raise ValueError(
                    "NormalizeObservation would learn its statistics anew: pass a function that applies it, "
                    "sets obs_rms to the trained one, and sets update_running_mean to False"
                )
            layer = layer.env
        self.game = self._recorder.core.game
        self._last: tuple[Instance, np.ndarray] | None = None

    def decide(self, model: _Model, instance: Instance, rng: Any) -> np.ndarray:
        last, self._last = self._last, None  # after an error, the next call starts afresh
        if last is None or not self.game.follows(*last, instance):
            self._recorder.given, self._state, self._first, self._over = instance, None, True, False
            self._observation, _ = self.env.reset(seed=int(rng.integers(2**32)))  # a wrapper may draw
        while not self._recorder.decisions:
            if self._over:
                raise ValueError("its wrappers ended the episode before the assignment was made")
            action, self._state = model(self.env, self._observation, self._state, self._first, rng)
            try:
                self._observation, _, terminated, truncated, _ = self.env.step(action)
            except ValueError as error:
                raise MisfitError(
                    f"its action does not fit the space {self.env.action_space}: {error}"
                ) from error
            self._first, self._over = False, terminated or truncated
        self._last = instance, self._recorder.decisions.popleft()
        return self._last[1].copy()


class _ModelPolicy:
    """What `as_policy` returns."""

    def __init__(self, model: _Model, env_id: str, wrappers: list[Any], options: dict[str, Any]) -> None:
        # Outer cells are never observed, and the draws to be scored need not have them.
        options = {name: value for name, value in options.items() if not name.startswith("outer_")}
        self.__name__ = getattr(model.owner, "__name__", type(model.owner).__name__)
        self._model, self.env_id, self._wrappers, self._options = model, env_id, wrappers, options
        self._trained = _Episode(env_id, wrappers, options)
        model.check(self._trained.env)
        self._episodes: dict[tuple, _Episode] = {}

    def __call__(self, instance: Instance, *, rng: np.random.Generator | None = None) -> np.ndarray:
        batch = as_batch(instance)
        shape = {
            "n_gbs": batch.n_gbs,
            "n_antennas": batch.n_antennas,
            "cooperation": batch.backhaul is not None,
        }
        shape["max_streams"] = getattr(instance, "n_streams", None) or stream_limit(batch)
        key = threading.get_ident(), type(instance), *shape.values()  # a cluster's worker may have threads
        if key not in self._episodes:
            self._episodes[key] = self._episode_for(instance, shape)
        return self._episodes[key].decide(self._model, instance, np.random.default_rng(rng))

    def _episode_for(self, instance: Instance, shape: dict[str, Any]) -> _Episode:
        """The environment of the training if it takes the instance, and else its like in that `shape`."""
        trained, game = self._trained.env, self._trained.game
        with suppress(MisfitError):
            game.check_fit(instance, "the draw")
            return _Episode(self.env_id, self._wrappers, self._options)
        own = {name: x for name, x in self._options.items() if name in game.own_option_names()}
        episode = _Episode(self.env_id, self._wrappers, own | shape)
        episode.game.check_fit(instance, "the draw")
        for kind in _SPACES:
            if (then := getattr(trained, kind)) != (now := getattr(episode.env, kind)):
                draws = ", ".join(f"{name}={value}" for name, value in shape.items())
                change = f"its {kind} is {then}, but draws with {draws} have {now}"
                if hasattr(self._model.owner, "observation_space") or _STATING_A_SIZE & self._options.keys():
                    raise MisfitError(f"the spaces do not fit: {change}. Score it where it was trained")
                _log.warning(f"Policy {self.__name__!r} states no size, so it plays, though {change}.")
        return episode
