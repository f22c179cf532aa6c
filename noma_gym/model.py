"""What an instance says beside its channels: how its beams are made, what they may leak, and what counts.

The model travels with the draws, so the solver, the baselines and every task find it in one place.
"""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

from noma_gym._user_functions import UserFunction
from noma_gym._validation import real_number

LOSS_BUDGET_RANGE = (1e-6, 1e6)  # bit/s/Hz; below it, rounding would keep most proofs open
RESIDUAL_RANGE_DB = (-300.0, 0.0)


@dataclass(frozen=True)
class Model:
    """The changes to the paper's problem. With none, nulls and cancellation are exact and rate is the reward.

    Attributes:
        loss_budget_bps_hz: What all terrestrial users together may lose, in place of the nulls that protect
            them.
        cancellation_residual_db: The share of a cancelled stream's power that stays at the GBS.
        beamformer: Makes the beams, in place of the solver.
        reward: Turns an outcome into the reward, in place of its sum rate.
        max_streams: The highest label of the scenario, for the policies that cannot tell it from a draw. It
            is set under a changed reward, or if the user has raised it. It is no part of the physics.
    """

    loss_budget_bps_hz: float | None = None
    cancellation_residual_db: float | None = None
    beamformer: UserFunction | None = None
    reward: UserFunction | None = None
    max_streams: int | None = field(default=None, compare=False)
    _noted: set[str] = field(default_factory=set, init=False, repr=False, compare=False)

    @property
    def residual_share(self) -> float:
        """`cancellation_residual_db` as a ratio, which is 0 if cancellation is perfect."""
        return 0.0 if self.cancellation_residual_db is None else 10 ** (self.cancellation_residual_db / 10)

    @property
    def has_functions(self) -> bool:
        """Whether a user's function takes part, of which nothing can be assumed."""
        return self.beamformer is not None or self.reward is not None

    @property
    def changes_reward(self) -> bool:
        """Whether an assignment earns anything but its sum rate under exact nulls."""
        return self.loss_budget_bps_hz is not None or self.beamformer is not None or self.reward is not None

    @property
    def can_leak(self) -> bool:
        """Whether terrestrial users can lose rate even if the UAV knows its channels."""
        return (
            self.loss_budget_bps_hz is not None
            or self.cancellation_residual_db is not None
            or self.beamformer is not None
        )

    @property
    def reward_options(self) -> str:
        """The options behind `changes_reward`, for a message."""
        names = ("loss_budget_bps_hz", "beamformer", "reward")
        return " and ".join(name for name in names if getattr(self, name) is not None)

    def with_numbers_of(self, other: "Model") -> "Model":
        """This model, with the budget and the residual of `other` where that has them."""
        numbers = {name: value for name, value in other.numbers().items() if value != getattr(self, name)}
        return replace(self, **numbers) if numbers else self

    def numbers(self) -> dict[str, Any]:
        """The fields that are set and are part of the physics, by name. A saved instance holds these."""
        return {name: getattr(self, name) for name in MODEL_NUMBERS if getattr(self, name) is not None}

    def note_exact_nulls(self, who: str) -> None:
        """Say once that `who` chooses by the paper's problem, if the reward is another."""
        if self.changes_reward and who not in self._noted:
            self._noted.add(who)
            logging.getLogger("noma_gym").warning(
                f"{who} goes by the sum rate under exact nulls, and takes no account of "
                f"{self.reward_options}. Rewards and scores do."
            )


MODEL_NUMBERS = {"loss_budget_bps_hz": LOSS_BUDGET_RANGE, "cancellation_residual_db": RESIDUAL_RANGE_DB}
PAPERS_MODEL = Model()


def checked_model(**numbers: Any) -> Model:
    """The model with a user's values for `MODEL_NUMBERS`, each of which may be None."""
    given: dict[str, Any] = {
        name: real_number(name, value, *MODEL_NUMBERS[name])
        for name, value in numbers.items()
        if value is not None
    }
    return Model(**given) if given else PAPERS_MODEL
