"""From the files that the options name to a layout or a set of channels.

The readers are imported on use, because their libraries are slow to load.
"""

import logging
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from noma_gym.files.errors import NeedsDegreesError
from noma_gym.files.options import ChannelOptions, SiteOptions
from noma_gym.instance import batch_from_arrays
from noma_gym.scenarios.channel_set import ChannelSet
from noma_gym.scenarios.config import ScenarioConfig, watts
from noma_gym.scenarios.placement import NEEDS_DEGREES
from noma_gym.scenarios.site_layout import SiteLayout

if TYPE_CHECKING:
    from noma_gym.files.sites import SiteList

_log = logging.getLogger("noma_gym")


def load_site_layout(
    config: ScenarioConfig, radius_m: float, height_m: float
) -> tuple[SiteLayout, list[str], list[str]]:
    """The layout of `config.sites`, notes on it and its unused options. `height_m` is for sites with none."""
    sites = _read_sites(config)
    _log.info(sites.summary)
    n_sites = len(sites.positions_m)
    if n_sites < config.n_gbs + config.outer_gbs:
        asked = f"n_gbs is {config.n_gbs}"
        if config.outer_gbs > 0:
            asked += f" and outer_gbs is {config.outer_gbs}"
        raise ValueError(f"{asked}, but {config.sites} has only {n_sites} distinct sites")

    heights_m = np.nan_to_num(sites.heights_m, nan=height_m)
    layout = SiteLayout(
        sites_m=np.column_stack([sites.positions_m, heights_m]),
        n_gbs=config.n_gbs,
        user_gap_m=config.user_min_distance_m,
        radius_m=radius_m,
        widen=config.cell_radius_m is None,
        projection=sites.projection,
    )
    notes = list(sites.notes)
    if layout.cell_radius_m > radius_m:
        notes.append(
            f"Cells reach {layout.cell_radius_m:g} m, the sites' median spacing; cell_radius_m changes this."
        )
    unused = [] if np.isnan(sites.heights_m).any() else ["gbs_height_m"]
    return layout, notes, unused


def _read_sites(config: ScenarioConfig) -> "SiteList":
    from noma_gym.files.sites import read_sites

    options = _reader_options(config, SiteOptions)
    centred_on_uav = config.uav_lat_deg is not None and config.sites_centre is None
    if centred_on_uav:  # the map is then true at the UAV, however wide the list is
        options["sites_centre"] = f"{config.uav_lat_deg:.9f}, {config.uav_lon_deg:.9f}"
    try:
        return read_sites(str(config.sites), **options)
    except NeedsDegreesError:
        if centred_on_uav:
            raise ValueError(NEEDS_DEGREES) from None  # the reader would blame an option that was not given
        raise


def load_channel_set(config: ScenarioConfig) -> ChannelSet:
    """The draws of `config.channels`."""
    from noma_gym.files.channels import read_channels

    options = _reader_options(config, ChannelOptions)
    sizes = {name: getattr(config, name) for name in ("n_gbs", "n_antennas") if name in config.given()}
    file = read_channels(str(config.channels), **sizes, **options)
    _log.info(file.summary)
    notes = list(file.notes)
    noise = _noise_w(config, file.channels, file.noise, notes)
    if file.power is not None and not np.allclose(file.power, config.power_w, atol=0):
        notes.append(f"The file's power ({file.power[0]:g} W) gives way to power_dbm ({config.power_w:g} W).")
    keeps_own_noise = noise is file.noise  # the users' powers are a part of that noise, and of no other
    stored = batch_from_arrays(
        file.channels,
        noise,
        config.power_w,
        occupied=file.occupied,
        backhaul=file.backhaul,
        user_power=file.user_power if keeps_own_noise else None,
    )
    has_set_snr = config.channels_snr_db is not None  # the noise then follows the power
    is_thermal = file.noise is None and config.channels_noise_dbm is None and not has_set_snr
    unused = [] if is_thermal else ["bandwidth_mhz", "noise_density_dbm_per_hz"]
    if has_set_snr:
        unused.append("power_dbm")
    if has_set_snr or config.channels_noise_dbm is not None:
        unused.append("channels_noise_variable")
    return ChannelSet(replace(stored, geometry=file.geometry), config, notes, unused)


def _noise_w(
    config: ScenarioConfig, channels: np.ndarray, file_noise: np.ndarray | None, notes: list[str]
) -> np.ndarray | float:
    """The noise that an option sets, or else the file's, or else thermal noise, which adds to `notes`."""
    # The mean over all draws and GBSs of what one antenna delivers at full power.
    received_w = config.power_w * float(np.vdot(channels, channels).real) / channels.size
    if not 0 < received_w < np.inf:
        raise ValueError(f"the channels in {config.channels} are all zero, or too small or large to square")
    if config.channels_noise_dbm is not None:
        return watts(config.channels_noise_dbm)
    if config.channels_snr_db is not None:
        return received_w / 10 ** (config.channels_snr_db / 10)
    if file_noise is not None:
        return file_noise
    snr_db = 10 * np.log10(received_w / config.thermal_noise_w)
    notes.append(
        f"The file has no noise, so thermal noise is used and the mean SNR is {snr_db:.0f} dB; "
        "channels_noise_dbm or channels_snr_db changes this."
    )
    return config.thermal_noise_w


def _reader_options(config: ScenarioConfig, declared: type) -> dict[str, Any]:
    """The values in `config` of the fields that a reader's dataclass declares."""
    return {field.name: getattr(config, field.name) for field in fields(declared)}
