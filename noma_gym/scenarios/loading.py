"""From the files that the options name to a layout or a set of channels.

The readers are imported on use, because their libraries are slow to load.
"""

import logging
from dataclasses import fields, replace
from typing import Any

import numpy as np

from noma_gym.files.errors import NeedsDegreesError
from noma_gym.files.options import ChannelOptions, SiteOptions
from noma_gym.instance import batch_from_arrays
from noma_gym.scenarios.channel_set import ChannelSet
from noma_gym.scenarios.config import ScenarioConfig, watts
from noma_gym.scenarios.placement import NEEDS_DEGREES
from noma_gym.scenarios.site_layout import SiteLayout

_log = logging.getLogger("noma_gym")


def load_site_layout(
    config: ScenarioConfig, radius_m: float, height_m: float
) -> tuple[SiteLayout, list[str]]:
    """The layout of `config.sites`, and notes on it. `height_m` is for the sites that have none."""
    from noma_gym.files.sites import read_sites

    options = _reader_options(config, SiteOptions)
    if config.uav_lat_deg is not None and config.sites_centre is None:
        # The map is then true at the UAV, however wide the list is.
        options["sites_centre"] = f"{config.uav_lat_deg:.9f}, {config.uav_lon_deg:.9f}"
    try:
        sites = read_sites(str(config.sites), **options)
    except NeedsDegreesError:
        if options["sites_centre"] != config.sites_centre:
            raise ValueError(NEEDS_DEGREES) from None  # the reader would blame an option that was not given
        raise
    _log.info(sites.summary)
    if len(sites.positions_m) < config.n_gbs + config.outer_gbs:
        asked = f"n_gbs is {config.n_gbs}" + f" and outer_gbs is {config.outer_gbs}" * (config.outer_gbs > 0)
        raise ValueError(f"{asked}, but {config.sites} has only {len(sites.positions_m)} distinct sites")
    sites_m = np.column_stack([sites.positions_m, np.nan_to_num(sites.heights_m, nan=height_m)])
    widen = config.cell_radius_m is None
    layout = SiteLayout(sites_m, config.n_gbs, config.user_min_distance_m, radius_m, widen, sites.projection)
    notes = list(sites.notes)
    if layout.cell_radius_m > radius_m:
        notes.append(
            f"Cells reach {layout.cell_radius_m:g} m, the sites' median spacing; cell_radius_m changes this."
        )
    return layout, notes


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
    stored = batch_from_arrays(
        file.channels,
        noise,
        config.power_w,
        occupied=file.occupied,
        backhaul=file.backhaul,
        user_power=file.user_power if noise is file.noise else None,
    )
    return ChannelSet(replace(stored, geometry=file.geometry), config, notes)


def _noise_w(
    config: ScenarioConfig, channels: np.ndarray, own: np.ndarray | None, notes: list[str]
) -> np.ndarray | float:
    received_w = config.power_w * float(np.vdot(channels, channels).real) / channels.size
    if not 0 < received_w < np.inf:
        raise ValueError(f"the channels in {config.channels} are all zero, or too small or large to square")
    if config.channels_noise_dbm is not None:
        return watts(config.channels_noise_dbm)
    if config.channels_snr_db is not None:
        return received_w / 10 ** (config.channels_snr_db / 10)
    if own is not None:
        return own
    snr_db = 10 * np.log10(received_w / config.thermal_noise_w)
    notes.append(
        f"The file has no noise, so thermal noise is used and the mean SNR is {snr_db:.0f} dB; "
        "channels_noise_dbm or channels_snr_db changes this."
    )
    return config.thermal_noise_w


def _reader_options(config: ScenarioConfig, declared: type) -> dict[str, Any]:
    return {field.name: getattr(config, field.name) for field in fields(declared)}
