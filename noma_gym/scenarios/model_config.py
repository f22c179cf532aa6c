"""The options that change the paper's problem, on every task."""

from dataclasses import dataclass, replace
from typing import Any

from noma_gym._options import Options, listing_options, names_a_function, option
from noma_gym._user_functions import UserFunction
from noma_gym.model import LOSS_BUDGET_RANGE, PAPERS_MODEL, RESIDUAL_RANGE_DB, Model


def estimation_error_option() -> Any:
    """The field `estimation_error_db`, in dB. `FlightConfig` has it too."""
    return option(
        None,
        "Power of the channel estimate's error, relative to the link's mean; none if unset.",
        -300,
        60,
        label="Channel estimation error",
    )


@listing_options
@dataclass(frozen=True, kw_only=True)
class ModelConfig(Options):
    """Impairments, beams and the objective. With none of them, the problem is the paper's.

    Each field is a keyword argument of every environment, of `make_scenario` and of `compare`. It is also a
    key of a sweep, and with hyphens a flag. In Python, a function may be given as itself.
    """

    estimation_error_db: float | None = estimation_error_option()
    cancellation_residual_db: float | None = option(
        None, "Share of a cancelled stream's power that stays at the GBS; none if unset.", *RESIDUAL_RANGE_DB
    )
    loss_budget_bps_hz: float | None = option(
        None, "What all terrestrial users together may lose; exact nulls if unset.", *LOSS_BUDGET_RANGE
    )
    beamformer: str | None = option(None, "Your own beams in place of the solver's, as module:name.")
    reward: str | None = option(None, "Your own function of the outcome as the reward, as module:name.")

    _function_options = ("beamformer", "reward")

    def __post_init__(self) -> None:
        for name in self._function_options:
            value = getattr(self, name)
            if value is not None and not names_a_function(value):
                raise ValueError(f"{name} must be a function or 'module:name' here, got {value!r}")
        super().__post_init__()

    def model(self, max_streams: int, is_raised: bool = False) -> Model:
        """Make what the draws carry.

        Args:
            max_streams: The scenario's highest label.
            is_raised: Whether the user set that label, so that policies must be told of it.

        Returns:
            These changes as a `Model`.
        """
        model = Model(
            loss_budget_bps_hz=self.loss_budget_bps_hz,
            cancellation_residual_db=self.cancellation_residual_db,
            beamformer=None if self.beamformer is None else UserFunction.of("beamformer", self.beamformer),
            reward=None if self.reward is None else UserFunction.of("reward", self.reward),
        )
        if model.changes_reward or is_raised:
            return replace(model, max_streams=max_streams)
        return PAPERS_MODEL if model == PAPERS_MODEL else model
