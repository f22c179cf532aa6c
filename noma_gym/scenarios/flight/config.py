"""The options that a flight adds to a scenario's."""

from dataclasses import dataclass

from noma_gym._options import Options, listing_options, option, option_names
from noma_gym.files.options import RouteOptions
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.model_config import estimation_error_option
from noma_gym.scenarios.relevance import choice_is_idle

MAX_FLIGHT_SLOTS = 100_000


@listing_options
@dataclass(frozen=True, kw_only=True)
class FlightConfig(RouteOptions, Options):
    """The options that a flight adds to those of `ScenarioConfig`.

    Each field is a keyword argument of `NomaUavFlight-v0` and `compare`, a key of a sweep, and with hyphens a
    flag. The end of a name gives its unit, and the options that start with `route_` say how to read the file
    `route`.
    """

    route: str | None = option(None, "Waypoint table, flight log, GeoJSON line or .plan; random if unset.")
    n_slots: int | None = option(
        None, "Slots in a random route; 100 if unset.", 1, MAX_FLIGHT_SLOTS, label="Number of slots"
    )
    slot_s: float = option(0.5, "Length of a slot.", 1e-6, 1e4, label="Slot length")
    speed_m_s: float = option(
        15.0, "The UAV's speed, unless its route has times.", 0, 1000, label="UAV speed"
    )
    turn_rate_deg_s: float = option(
        2.0,
        "Standard deviation of a random route's rate of turn.",
        0,
        360,
        label="Standard deviation of the turn rate",
    )

    scatter_correlation: float = option(
        0.98,
        "Correlation of the scattering from one slot to the next.",
        -1,
        1,
        label="Slot-to-slot correlation of scattering",
    )
    doppler: bool = option(False, "Fade by Clarke's model instead, and give the LoS its Doppler shift.")
    user_stay_s: float = option(
        30.0, "Mean time for which a cell keeps its terrestrial user.", 0, 1e12, label="Mean stay of a user"
    )
    shadowing_span_m: float = option(
        25.0, "Travel over which a 3GPP link keeps shadowing and LoS.", 0.01, 1e9
    )
    spatial_consistency: bool = option(
        False, "Tie shadowing and LoS to the place, with the exponential correlation of TR 38.901."
    )

    handover_cost_bps_hz: float = option(1.0, "Charge for each GBS that changes role.", 0, 1e6)
    estimation_error_db: float | None = estimation_error_option()
    feedback_delay_slots: int = option(
        0, "Age of the channels and noise that the UAV knows.", 0, MAX_FLIGHT_SLOTS
    )
    user_loss_weight: float = option(
        0.0,
        "Charge for each bit/s/Hz that terrestrial users lose.",
        0,
        1e6,
        label="Weight of the users' loss",
    )

    follow_uav: bool = option(
        False,
        "Choose the N GBSs anew in every slot, so that they move with the UAV.",
        label="GBSs follow the UAV",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.route is not None and self.n_slots is not None:
            raise ValueError(
                "give route or n_slots, not both: a route's length, speed and slot_s set its slots"
            )

    @property
    def perfect_knowledge(self) -> bool:
        """Whether the UAV knows the true channels, with no estimation error and no delay."""
        return self.estimation_error_db is None and self.feedback_delay_slots == 0

    def idle_options(self, scenario: ScenarioConfig) -> list[str]:
        """Find the options that were given and have no effect on the flight.

        Args:
            scenario: The scenario's options, which are looked at too.

        Returns:
            Their names.
        """
        random_route = self.route is None
        matters = {
            "turn_rate_deg_s": random_route,
            "scatter_correlation": not self.doppler,
            "gbs_choice": not (self.follow_uav and choice_is_idle(scenario)),
            "user_stay_s": scenario.occupied_share > 0,
            "user_loss_weight": not self.perfect_knowledge and scenario.occupied_share > 0,
            **dict.fromkeys(option_names(RouteOptions), not random_route),
            **dict.fromkeys(("uav_x_m", "uav_y_m", "uav_heading_deg", "fixed_uav"), random_route),
        }
        return [name for name in [*scenario.given(), *self.given()] if not matters.get(name, True)]
