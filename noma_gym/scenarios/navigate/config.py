"""The options that a mission adds to a scenario's."""

from dataclasses import dataclass

from noma_gym._options import Options, listing_options, option, option_names
from noma_gym.files.zone_options import ZoneOptions
from noma_gym.scenarios.config import FAR_M, ScenarioConfig
from noma_gym.scenarios.relevance import takes_nearest_anyway

MAX_MISSION_SLOTS = 5000


@listing_options
@dataclass(frozen=True, kw_only=True)
class NavigateConfig(Options, ZoneOptions):
    """The options that a mission adds to those of `ScenarioConfig`.

    Each field is a keyword argument of `NomaUavNavigate-v0` and `compare`, a key of a sweep, and with hyphens
    a flag. The end of a name gives its unit. The start and the goal are each given in metres, or as a
    latitude and a longitude, or left to be drawn.
    """

    start_x_m: float | None = option(
        None, "Start this far east; drawn if unset.", -FAR_M, FAR_M, label="Start position east"
    )
    start_y_m: float | None = option(
        None, "Start this far north.", -FAR_M, FAR_M, label="Start position north"
    )
    start_lat_deg: float | None = option(None, "Start at this latitude.", -90, 90)
    start_lon_deg: float | None = option(None, "Start at this longitude.", -180, 180)
    goal_x_m: float | None = option(
        None, "End this far east; drawn if unset.", -FAR_M, FAR_M, label="Goal position east"
    )
    goal_y_m: float | None = option(None, "End this far north.", -FAR_M, FAR_M, label="Goal position north")
    goal_lat_deg: float | None = option(None, "End at this latitude.", -90, 90)
    goal_lon_deg: float | None = option(None, "End at this longitude.", -180, 180)
    mission_length_m: float = option(1000.0, "From start to goal, unless both are given.", 0, 1e6)
    deadline_slots: int | None = option(
        None, "Slots in a mission; if unset, twice what the straight line needs.", 1, MAX_MISSION_SLOTS
    )

    step_m: float = option(
        50.0, "Spacing of the lattice, adjusted to put the goal on it.", 0.01, 1e5, label="Lattice spacing"
    )
    move_s: float = option(
        5.0, "Length of a slot, in which the UAV makes one move.", 1e-3, 1e5, label="Slot length"
    )
    corridor_width_m: float = option(500.0, "Width of the lattice, about the straight line.", 0, 1e6)
    overrun_m: float | None = option(
        None,
        "How far the lattice goes past both ends; if unset, 0, or half its width on a round trip.",
        0,
        1e6,
        label="Lattice overrun",
    )
    no_fly_zones: str | None = option(
        None, "A file of zones that the UAV must not touch.", label="No-fly zones"
    )
    shadowing_span_m: float = option(
        25.0, "Travel over which a 3GPP link keeps shadowing and LoS.", 0.01, 1e9
    )
    spatial_consistency: bool = option(
        False, "Tie shadowing and LoS to the place, with the exponential correlation of TR 38.901."
    )

    energy_weight: float = option(
        0.0,
        "Charge, in bit/s/Hz, for each kJ of propulsion energy.",
        0,
        1e6,
        label="Energy weight",
        unit="bit/s/Hz per kJ",
    )
    outer_loss_weight: float = option(
        0.0,
        "Charge for each bit/s/Hz that the outer cells lose.",
        0,
        1e6,
        label="Weight of the outer cells' loss",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for end in ("start", "goal"):
            self._require_together(f"{end}_x_m", f"{end}_y_m")
            self._require_together(f"{end}_lat_deg", f"{end}_lon_deg")
            self._refuse_both(f"{end}_x_m", f"{end}_lat_deg")

    def has(self, end: str) -> bool:
        """Say whether one end of the mission is given.

        Args:
            end: "start" or "goal".

        Returns:
            True if it is given in metres or in degrees, and False if it is to be drawn.
        """
        return getattr(self, f"{end}_x_m") is not None or getattr(self, f"{end}_lat_deg") is not None

    def idle_options(self, scenario: ScenarioConfig) -> list[str]:
        """Find the options that were given and have no effect on the mission.

        Args:
            scenario: The scenario's options, which are looked at too.

        Returns:
            Their names.
        """
        one_given = self.has("start") or self.has("goal")
        both_given = self.has("start") and self.has("goal")
        is_placed = one_given or scenario.uav_x_m is not None or scenario.uav_lat_deg is not None
        matters = {
            "mission_length_m": not both_given,
            "fixed_uav": not both_given and not (is_placed and scenario.uav_heading_deg is not None),
            **dict.fromkeys(option_names(ZoneOptions), self.no_fly_zones is not None),
            "gbs_choice": not takes_nearest_anyway(scenario),
            **dict.fromkeys(("uav_x_m", "uav_y_m", "uav_lat_deg", "uav_lon_deg"), not one_given),
        }
        return [name for name in [*scenario.given(), *self.given()] if not matters.get(name, True)]
