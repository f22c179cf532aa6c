"""Makes a policy of a trained model, by letting it play its own environment on each instance.

`_ModelPolicy` is the policy. For each size of instance it keeps a `_Rollout`, which steps the wrapped
environment with the actions of a `TrainedModel` until a whole decision has reached the game.
`_DecisionRecorder`, the innermost wrapper, catches that decision, so it is in the game's own terms whatever
the wrappers do.
"""

import hashlib
import inspect
import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from noma_gym._user_functions import UserFunctionError
from noma_gym._validation import suggestion, true_or_false
from noma_gym.baselines.by_name import Policy
from noma_gym.dof import stream_limit
from noma_gym.envs.core.game import MisfitError
from noma_gym.envs.registry import game_types
from noma_gym.envs.wrappers import OwnObservation, RankByStrength
from noma_gym.experiments.masked_moves import record_masked_move
from noma_gym.experiments.normalization import (
    find_vec_normalize,
    refuse_learning_normalization,
    with_statistics,
)
from noma_gym.experiments.notes import without_notes
from noma_gym.experiments.runs import parameter_names
from noma_gym.experiments.stopwatch import Stopwatch
from noma_gym.experiments.training_scenario import training_options
from noma_gym.instance import Instance, as_batch

Wrapper = Callable[[gym.Env], gym.Env]

_log = logging.getLogger("noma_gym")
_SPACE_NAMES = "observation_space", "action_space"
_UNOBSERVED_OPTIONS = {"reward", "regret", "tolerance", "max_nodes"}  # they change nothing that a model sees
_SIZE_OPTIONS = {"n_gbs", "n_antennas", "max_streams", "suite", "channels", "generator"}  # each fixes a size
_DIGEST_LENGTH = 16  # hexadecimal digits, as sweep folders store them


def as_policy(
    act: Any,
    env_id: str,
    wrappers: Iterable[Wrapper] = (),
    *,
    ranked: bool = False,
    transform: Callable[[np.ndarray], Any] | None = None,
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
        transform: The function that `make_vec_env` was given for an observation of your own. It acts after
            the ranking and before the `wrappers`.
        vec_normalize: The `VecNormalize` that it was trained with, or the path of a saved one that you trust,
            since that is a pickle. By default it is the model's own. Its statistics are not updated.
        deterministic: Passed on to `act`.
        **options: The environment's options in training. They shape what `act` sees, while the caller of the
            policy chooses the draws. A comparison on another scenario than theirs gets a note.

    Returns:
        A callable from an `Instance` to (N,) labels, or in a mission to a move and then labels. It raises
            ValueError on an instance that the model's spaces do not fit. Its `training_options` are the
            keywords of `compare` for the scenario of its training.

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
    name = str(env_id).removeprefix("noma_gym:")
    known = game_types()
    if name not in known:
        raise ValueError(f"unknown env_id {env_id!r}{suggestion(name, known)}")
    all_wrappers = _checked_wrappers(wrappers, true_or_false("ranked", ranked), transform)
    model = TrainedModel(act, vec_normalize, true_or_false("deterministic", deterministic))
    return _ModelPolicy(model, name, all_wrappers, options)


def weights_digest(policy: Policy | None) -> str | None:
    """Tells a model that was trained anew. None unless `policy` is from `as_policy` and has torch weights."""
    return policy._model.digest() if isinstance(policy, _ModelPolicy) else None


def _checked_wrappers(given: Any, ranked: bool, transform: Any) -> list[Wrapper]:
    """The wrappers, innermost first. `given` may be several, one or None."""
    wrappers: list[Any] = [RankByStrength] if ranked else []
    if transform is not None:
        wrappers.append(partial(OwnObservation, transform=transform))
    if isinstance(given, Iterable):
        wrappers.extend(given)
    elif given is not None:
        wrappers.append(given)
    for wrapper in wrappers:
        wraps_vectors = isinstance(wrapper, type) and issubclass(wrapper, gym.vector.VectorWrapper)
        if wraps_vectors or not callable(wrapper):
            raise TypeError(
                f"wrappers must be classes or functions that wrap a single environment, got {wrapper}"
            )
    return wrappers


class TrainedModel:
    """A function of the observation, or a model with `predict`, behind one way of calling it.

    Attributes:
        owner: The model, even if only its `predict` was given, or else the function.
        vec_normalize: What normalized its observations in training, or None.
    """

    def __init__(self, act: Any, vec_normalize: Any, deterministic: bool) -> None:
        is_bound_predict = inspect.ismethod(act) and act.__name__ == "predict"
        self.owner: Any = act.__self__ if is_bound_predict else act
        self._act = getattr(self.owner, "predict", act)
        if not callable(self._act):
            raise TypeError(f"act must be a function or a model with predict(), got {type(act).__name__}")
        after_observation = parameter_names(self._act)[1:]
        set_by_partial = getattr(self._act, "keywords", ())
        self._wanted_keywords = set(after_observation) - set(set_by_partial)
        self._deterministic = deterministic
        self.vec_normalize = find_vec_normalize(vec_normalize, self.owner)

    def __call__(
        self, env: gym.Env, observation: Any, state: Any, episode_start: bool, rng: np.random.Generator
    ) -> tuple[Any, Any]:
        """The action, and the new recurrent state or None."""
        offered = {
            "rng": rng,
            "deterministic": self._deterministic,
            "state": state,
            "episode_start": np.array([episode_start]),
        }
        if "action_masks" in self._wanted_keywords:
            offered["action_masks"] = env.get_wrapper_attr("action_masks")()
        keywords = {name: value for name, value in offered.items() if name in self._wanted_keywords}
        return self._action_and_state(self._act(observation, **keywords))

    def _action_and_state(self, answer: Any) -> tuple[Any, Any]:
        takes_state = "state" in self._wanted_keywords
        if isinstance(answer, tuple) and len(answer) == 2:
            action, state = answer
            if takes_state or state is None:  # otherwise the pair is itself an action
                return action, state
        if takes_state:
            raise ValueError("act takes a state, so it must return (action, state)")
        return answer, None

    def check_spaces(self, env: gym.Env) -> None:
        """Raise unless the spaces that the model declares are those of `env`."""
        for space_name in _SPACE_NAMES:
            declared = getattr(self.owner, space_name, None)
            actual = getattr(env, space_name)
            if declared not in (None, actual):
                raise MisfitError(
                    f"the spaces do not fit: the model's {space_name} is {declared}, but the environment's "
                    f"is {actual}. Give as_policy the id, transform, wrappers and options of its training"
                )

    def own_env_options(self) -> dict[str, Any]:
        """The options of the environment that the model holds. It may have none, or a closed one."""
        with suppress(AttributeError, EOFError, OSError):
            return dict(self.owner.get_env().get_attr("options", 0)[0])
        return {}

    def warn_of_other_options(self, env: Any) -> None:
        """Warn of each observed option in which `env` differs from the environment that the model holds."""
        with suppress(AttributeError, EOFError, OSError):  # a model may have no environment, or a closed one
            training_envs = self.owner.get_env()
            first_env_options = training_envs.get_attr("options", 0)[0]
            # `order` is an attribute of `RankByStrength`.
            in_training = first_env_options | {"ranked": training_envs.has_attr("order")}
            in_play = env.unwrapped.options | {"ranked": env.has_wrapper_attr("order")}
            observed = {"ranked", *env.unwrapped.game.own_option_names()} - _UNOBSERVED_OPTIONS
            for name in in_training.keys() & observed:
                if in_training[name] != in_play.get(name):
                    _log.warning(
                        f"The model's own environment has {name}={in_training[name]!r}: tell as_policy too."
                    )

    def digest(self) -> str | None:
        """Of the weights, if they are those of a torch module."""
        network = getattr(self.owner, "policy", self.owner)
        if not hasattr(network, "state_dict"):
            return None
        tensors = [entry for entry in network.state_dict().values() if hasattr(entry, "cpu")]
        weights = b"".join(tensor.cpu().numpy().tobytes() for tensor in tensors)
        return hashlib.sha256(weights).hexdigest()[:_DIGEST_LENGTH]


class _DecisionRecorder(gym.Wrapper):
    """The innermost wrapper. It starts episodes on a chosen instance, and keeps what the game is told.

    Attributes:
        start_instance: What the next `reset` starts on.
        decisions: Those not yet handed out. A wrapper that repeats an action leaves several at one step.
    """

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.core: Any = env.unwrapped
        self.start_instance: Instance | None = None
        self.decisions: deque[np.ndarray] = deque()
        self._mask: np.ndarray | None = None  # for the next action, in a task that has masks

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[Any, dict]:
        self.decisions.clear()
        observation, info = self.env.reset(seed=seed, options={"instance": self.start_instance})
        self._mask = info.get("action_mask")
        return observation, info

    def step(self, action: Any) -> Any:
        watch = Stopwatch()
        result = watch.call(self.env.step, action)
        if self._mask is not None:
            move = self.core.game.accept_actions("action", action, ()).flat[0]  # labels are never masked
            if not self._mask[move]:
                record_masked_move()
            self._mask = result[-1]["action_mask"]
        decision = self.core.game.decision()
        if decision is not None:
            self.decisions.append(decision)
            watch.refund()  # this step solved the reward, which no policy is charged for
        return result


class _Answered(NamedTuple):
    """A call of the policy, and what it returned."""

    instance: Instance
    decision: np.ndarray


class _Rollout:
    """A model's play in its wrapped environment.

    A flight or a mission asks for a decision in each slot. While each instance follows from the last
    decision, the episode goes on, so that wrappers and recurrent models keep their memory.
    """

    def __init__(
        self, env_id: str, wrappers: list[Wrapper], vec_normalize: Any, options: dict[str, Any]
    ) -> None:
        with without_notes():
            self._recorder = _DecisionRecorder(gym.make(env_id, disable_env_checker=True, **options))
        self.env: gym.Env = self._recorder
        for wrapper in wrappers:
            self.env = wrapper(self.env)
        refuse_learning_normalization(self.env)
        if vec_normalize is not None:
            self.env = with_statistics(self.env, vec_normalize)
        self.game = self._recorder.core.game
        self.env_options = self._recorder.core.options  # with those that a suite sets
        self._last: _Answered | None = None

    def decide(self, model: TrainedModel, instance: Instance, rng: np.random.Generator) -> np.ndarray:
        """The policy's answer to `instance`."""
        last = self._last
        self._last = None  # after an error, the next call starts afresh
        if last is None or not self.game.follows(last.instance, last.decision, instance):
            self._start_episode(instance, rng)
        while not self._recorder.decisions:
            self._step(model, rng)
        decision = self._recorder.decisions.popleft()
        self._last = _Answered(instance=instance, decision=decision)
        return decision.copy()

    def _start_episode(self, instance: Instance, rng: np.random.Generator) -> None:
        self._recorder.start_instance = instance
        self._model_state = None
        self._at_start = True
        self._has_ended = False
        self._observation, _ = self.env.reset(seed=int(rng.integers(2**32)))  # a wrapper may draw

    def _step(self, model: TrainedModel, rng: np.random.Generator) -> None:
        if self._has_ended:
            raise ValueError("its wrappers ended the episode before the assignment was made")
        action, self._model_state = model(self.env, self._observation, self._model_state, self._at_start, rng)
        try:
            self._observation, _, terminated, truncated, _ = self.env.step(action)
        except UserFunctionError:
            raise
        except ValueError as error:
            raise MisfitError(
                f"its action does not fit the space {self.env.action_space}: {error}"
            ) from error
        self._at_start = False
        self._has_ended = terminated or truncated
        is_cut_off = self._has_ended and not self._recorder.decisions
        if is_cut_off and (decision := self.game.decision_so_far()) is not None:
            self._recorder.decisions.append(decision)


class _ModelPolicy:
    """What `as_policy` returns."""

    def __init__(
        self, model: TrainedModel, env_id: str, wrappers: list[Wrapper], options: dict[str, Any]
    ) -> None:
        self.__name__ = getattr(model.owner, "__name__", type(model.owner).__name__)
        self.env_id = env_id
        self._model = model
        self._wrappers = wrappers
        # The draws to be scored bring their own outer cells, if any, and they are estimates already.
        self._options = {
            name: value
            for name, value in options.items()
            if not name.startswith("outer_") and name != "estimation_error_db"
        }
        self._as_trained = self._rollout(self._options)  # only ever compared with, never played
        model.check_spaces(self._as_trained.env)
        model.warn_of_other_options(self._as_trained.env)
        of_suite_and_given = self._as_trained.env_options | options
        self.training_options = training_options(
            type(self._as_trained.game), model.own_env_options() | of_suite_and_given
        )
        self._rollouts: dict[tuple, _Rollout] = {}

    def _rollout(self, options: dict[str, Any]) -> _Rollout:
        return _Rollout(self.env_id, self._wrappers, self._model.vec_normalize, options)

    def __call__(self, instance: Instance, *, rng: np.random.Generator | None = None) -> np.ndarray:
        size = _size_of(instance)
        key = threading.get_ident(), type(instance), *size.values()  # a cluster's worker may have threads
        if key not in self._rollouts:
            self._rollouts[key] = self._new_rollout(instance, size)
        return self._rollouts[key].decide(self._model, instance, np.random.default_rng(rng))

    def _new_rollout(self, instance: Instance, size: dict[str, Any]) -> _Rollout:
        """In the environment of the training if that takes the instance, and else in its like of `size`."""
        trained_game = self._as_trained.game
        with suppress(MisfitError):
            trained_game.check_fit(instance, "the draw")
            return self._rollout(self._options)
        task_option_names = [*trained_game.own_option_names(), "loss_budget_bps_hz", "max_episode_steps"]
        if self._options.get("loss_budget_bps_hz") is not None:
            size = size | {"max_streams": max(size["max_streams"], min(instance.n_gbs, instance.n_antennas))}
        task_options = {name: value for name, value in self._options.items() if name in task_option_names}
        resized = self._rollout(task_options | size)
        resized.game.check_fit(instance, "the draw")
        self._check_resized_spaces(resized.env, size)
        return resized

    def _check_resized_spaces(self, env: gym.Env, size: dict[str, Any]) -> None:
        """Other spaces than in training are an error if a size was stated, and else only a warning."""
        for space_name in _SPACE_NAMES:
            in_training = getattr(self._as_trained.env, space_name)
            in_play = getattr(env, space_name)
            if in_training != in_play:
                draws = ", ".join(f"{name}={value}" for name, value in size.items())
                change = f"its {space_name} is {in_training}, but draws with {draws} have {in_play}"
                if hasattr(self._model.owner, "observation_space") or _SIZE_OPTIONS & self._options.keys():
                    raise MisfitError(f"the spaces do not fit: {change}. Score it where it was trained")
                _log.warning(f"Policy {self.__name__!r} states no size, so it plays, though {change}.")


def _size_of(instance: Instance) -> dict[str, Any]:
    """The options that give an environment the spaces for this instance."""
    batch = as_batch(instance)
    return {
        "n_gbs": batch.n_gbs,
        "n_antennas": batch.n_antennas,
        "cooperation": batch.backhaul is not None,
        "max_streams": getattr(instance, "n_streams", None) or stream_limit(batch),
    }
