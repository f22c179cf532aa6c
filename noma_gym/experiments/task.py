"""What a comparison needs of a problem, whether an episode is one draw or a flight."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from noma_gym.instance import Instance
from noma_gym.scenarios import Scenario

Policy = Callable[..., Any]  # Instance -> (N,) labels, with an optional keyword `rng`
Progress = Callable[[str, int, int], None]  # label, done, total


@dataclass(frozen=True)
class Outcome:
    """One episode's result.

    Attributes:
        rate: what was achieved, in bit/s/Hz.
        certified: for a policy, whether its beams are proved best; for an optimum, whether it is proved.
        upper_bound: for an optimum, a rate that nothing beats.
        extras: further figures by name, which are averaged and reported.
        n_decisions: for an optimum, how many decisions it made at once.
        seconds, solver_calls: for each decision. Tasks leave these to the caller.
    """

    rate: float
    certified: bool
    upper_bound: float | None = None
    extras: dict[str, float] = field(default_factory=dict)
    n_decisions: int = 1
    seconds: float = 0.0
    solver_calls: float = 0.0


class Task(Protocol):
    """A distribution of episodes, the score of a policy on one, and the best score possible."""

    name: str
    rate_meaning: str
    optimum_name: str  # the policy name under which the optimum is shown
    optimum_refusal: str | None  # why the optimum cannot be had, if so
    default_episodes: int
    scenario: Scenario
    options: dict[str, Any]

    @property
    def policies(self) -> Mapping[str, Policy]:
        """The built-in policies that only this task can play."""

    @property
    def default_policies(self) -> tuple[str, ...]: ...

    @property
    def bounds(self) -> Mapping[str, Callable[[Any], Outcome]]:
        """Other schemes to show for reference, each with the extra `dof`."""

    def draw(self, key: int) -> Any:
        """The episode that the key names."""

    def first_instance(self, episode: Any, /) -> Instance: ...

    def play(self, episode: Any, policy: Policy, /) -> Outcome:
        """Call `policy(instance)` for each decision. Its labels are already checked to lie in 0..N."""

    def optimum(self, episode: Any, /) -> Outcome: ...
