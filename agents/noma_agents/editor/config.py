"""The options that only the editor's trainer has."""

from dataclasses import dataclass

from noma_gym.toolkit import Options, listing_options, option


@listing_options
@dataclass(frozen=True, kw_only=True)
class EditConfig(Options):
    """How the agent for `NomaUavEdit-v0` learns."""

    imitation_share: float = option(0.1, "Share of the rounds that imitate; the rest reinforce.", 0, 1)
    teacher: str = option(
        "search",
        "Imitate branch and bound, or only the best try.",
        choices=("search", "self"),
    )
    varied_draws: int = option(2, "More draws a round, from each of eight random scenarios.", 0, 2**10)
