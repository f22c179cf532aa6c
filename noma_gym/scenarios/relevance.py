"""Finds options that were set but play no part, so that a sweep over one does not pass for a result."""

from collections.abc import Collection

from noma_gym._options import names_a_function
from noma_gym.scenarios.config import AERIAL_MODELS, ScenarioConfig

_FOR_ANY_SOURCE = {"n_gbs", "n_antennas", "occupied_share", "cooperation", "max_streams", "generator"}
_FOR_NOISE = {"power_dbm", "bandwidth_mhz", "noise_density_dbm_per_hz"}
_FOR_USERS = (
    "user_power_dbm",
    "user_min_distance_m",
    "user_loss_at_1km_db",
    "user_loss_db_per_decade",
    "inter_cell_interference",
    "fixed_users",
)


def idle_options(config: ScenarioConfig, unused: Collection[str]) -> list[str]:
    """The given options that the others leave without effect, or that the source of draws left `unused`."""
    return [
        name
        for name in config.given()
        if (name in unused and name not in _FOR_ANY_SOURCE) or not _matters(name, config)
    ]


def takes_nearest_anyway(config: ScenarioConfig) -> bool:
    """Whether the strongest GBSs are asked for, and are always the nearest."""
    return config.gbs_choice == "strongest" and config.propagation == "paper" and config.sites is None


def choice_is_idle(config: ScenarioConfig) -> bool:
    """Whether `gbs_choice` changes neither the GBSs at a place, nor the users that they hear."""
    hears_other_cells = config.inter_cell_interference and config.occupied_share > 0
    return takes_nearest_anyway(config) and not hears_other_cells


def _matters(name: str, config: ScenarioConfig) -> bool:
    if name.startswith(("sites", "channels")):
        file_option, _, _ = name.partition("_")
        return getattr(config, file_option) is not None
    if config.channels is not None:
        return name in _FOR_ANY_SOURCE | _FOR_NOISE
    if config.generator is not None:
        return True  # it is handed the whole config
    aerial = config.propagation in AERIAL_MODELS
    has_sectors = aerial and config.gbs_antenna == "sector"
    has_users = config.occupied_share > 0
    is_placed = config.uav_x_m is not None or config.uav_lat_deg is not None
    conditions = {
        **dict.fromkeys(_FOR_USERS, has_users),
        "uav_array_columns": config.uav_array == "planar",
        "gbs_choice": not choice_is_idle(config),
        "rician_factor": not names_a_function(config.propagation),
        "reference_gain_db": config.propagation == "paper",
        "shadowing": aerial,
        "gbs_antenna": aerial,
        "gbs_elements": has_sectors,
        "gbs_downtilt_deg": has_sectors,
        "gbs_gain_for_users": has_sectors and has_users,
        "backhaul_range_m": config.cooperation and 0 < config.occupied_share < 1,
        "fixed_uav": not is_placed or config.uav_heading_deg is None,
        "fixed_seed": config.fixed_uav or config.fixed_users or config.fixed_fading,
    }
    return conditions.get(name, True)
