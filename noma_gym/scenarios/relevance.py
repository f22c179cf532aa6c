"""Finds options that were set but play no part, so that a sweep over one does not pass for a result."""

from noma_gym._options import names_a_function
from noma_gym.scenarios.config import AERIAL_MODELS, ScenarioConfig

_FOR_ANY_SOURCE = {"n_gbs", "n_antennas", "power_dbm", "occupied_share", "cooperation", "max_streams"}
_THERMAL = {"bandwidth_mhz", "noise_density_dbm_per_hz"}


def idle_options(config: ScenarioConfig, uses_carrier: bool = True) -> list[str]:
    """The options that were given and have no effect, in view of the others and of what `uses_carrier`."""
    idle = [name for name in config.given() if not _matters(name, config)]
    if "carrier_ghz" in config.given() and "carrier_ghz" not in idle and not uses_carrier:
        idle.append("carrier_ghz")
    return idle


def _matters(name: str, config: ScenarioConfig) -> bool:
    if name.startswith(("sites", "channels")):
        file_option, _, _ = name.partition("_")
        return getattr(config, file_option) is not None
    if config.channels is not None:
        return name in _FOR_ANY_SOURCE | _THERMAL
    if config.generator is not None:
        return True  # it is handed the whole config
    aerial = config.propagation in AERIAL_MODELS
    has_sectors = aerial and config.gbs_antenna == "sector"
    conditions = {
        "uav_array_columns": config.uav_array == "planar",
        "rician_factor": not names_a_function(config.propagation),
        "reference_gain_db": config.propagation == "paper",
        "shadowing": aerial,
        "gbs_antenna": aerial,
        "gbs_elements": has_sectors,
        "gbs_downtilt_deg": has_sectors,
        "gbs_gain_for_users": has_sectors,
        "backhaul_range_m": config.cooperation,
        "fixed_seed": config.fixed_uav or config.fixed_users or config.fixed_fading,
    }
    return conditions.get(name, True)
