"""The zone reader's options. Missions inherit them, so they stand outside `zones/`, which is slow to load."""

from dataclasses import dataclass

from noma_gym._options import listing_options, option


@listing_options
@dataclass(frozen=True, kw_only=True)
class ZoneOptions:
    """How to read a file of no-fly zones."""

    no_fly_unit: str | None = option(None, "The zones' coordinates; degrees if unset.", choices=("deg", "m"))
    no_fly_ground_elevation_m: float | None = option(
        None, "The ground's altitude, for zones whose limits are above sea level.", -500, 9000
    )
    no_fly_exempt: str | None = option(None, "Names or kinds of zones that are open, as in 'CTR, Park'.")
    no_fly_encoding: str | None = option(None, "The zones' text encoding, such as cp932; detected if unset.")
