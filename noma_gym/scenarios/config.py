"""Every option of a scenario. Keyword arguments, flags and sweep keys are all made from these fields."""

from dataclasses import dataclass, fields

from noma_gym._options import Options, listing_options, option
from noma_gym._validation import DEFAULT_N_ANTENNAS, DEFAULT_N_GBS, MAX_ANTENNAS, MAX_GBS
from noma_gym.files.options import ChannelOptions, SiteOptions
from noma_gym.scenarios.keys import MAX_SEED

FAR_M = 1e8  # the limit of a coordinate: more than twice round the Earth
AERIAL_MODELS = ("uma-av", "rma-av", "umi-av")  # those of 3GPP
_NEED_A_MAP = "gbs_choice", "gbs_gain_for_users", "outer_gbs"


@listing_options
@dataclass(frozen=True, kw_only=True)
class ScenarioConfig(ChannelOptions, SiteOptions, Options):
    """The options that say how networks are drawn. The defaults are the paper's scenario.

    Each field is a keyword argument of every environment, of `make_scenario` and of `compare`. It is also a
    key of a sweep, and with hyphens a flag. The paper's text gives no layout or path loss, so those defaults
    are ours. None leaves a value to the model, or to chance.

    The end of a name gives its unit. A ratio r is 10 log10(r) in dB, and dBm is dB over a milliwatt, so 30
    dBm is 1 W. LoS means line of sight, and the 3GPP models are the cellular standards' for aerial links. The
    options that start with `sites_` or `channels_` say how to read those two files.

    Examples:
        >>> from noma_gym.scenarios import ScenarioConfig
        >>> ScenarioConfig(n_gbs=12, n_antennas=10, power_dbm=30).power_w
        1.0
    """

    n_gbs: int = option(
        DEFAULT_N_GBS,
        "Ground base stations (GBSs) that the UAV sees, N.",
        1,
        MAX_GBS,
        label="Number of GBSs, N",
    )
    n_antennas: int = option(
        DEFAULT_N_ANTENNAS, "Antennas on the UAV, M.", 1, MAX_ANTENNAS, label="Number of antennas, M"
    )
    power_dbm: float = option(33.0, "The UAV's power budget, P.", -100, 200, label="UAV power, P")

    uav_height_m: float = option(100.0, "The UAV's height above ground, H.", 0, 1e5, label="UAV height, H")
    uav_x_m: float | None = option(
        None, "Put the UAV this far east; drawn if unset.", -FAR_M, FAR_M, label="UAV position east"
    )
    uav_y_m: float | None = option(
        None, "Put the UAV this far north; drawn if unset.", -FAR_M, FAR_M, label="UAV position north"
    )
    uav_lat_deg: float | None = option(None, "Put the UAV at this latitude, over a site list.", -90, 90)
    uav_lon_deg: float | None = option(None, "Put the UAV at this longitude, over a site list.", -180, 180)
    uav_heading_deg: float | None = option(
        None, "The UAV's heading, anticlockwise from east; drawn if unset.", -360, 360
    )
    uav_array: str = option("linear", "Shape of the UAV's level array.", choices=("linear", "planar"))
    uav_array_columns: int | None = option(
        None, "Antennas in each row of a planar array; as square as possible if unset.", 1, MAX_ANTENNAS
    )
    antenna_spacing_wavelengths: float = option(0.5, "Distance between the UAV's antennas.", 0, 1000)

    gbs_choice: str = option(
        "nearest",
        "Take the N nearest GBSs, or the N with the highest mean gain to the UAV.",
        choices=("nearest", "strongest"),
        label="Choice of GBSs",
    )
    outer_gbs: int = option(
        0,
        "Further cells that the UAV does not protect, K; their users' loss is reported.",
        0,
        MAX_GBS,
        label="Number of outer cells, K",
    )
    cell_radius_m: float | None = option(
        None, "How far a cell reaches from its GBS; if unset, 200 or the 3GPP model's own.", 1, 1e5
    )
    gbs_height_m: float | None = option(
        None, "Height of a GBS that has none in a site list; if unset, 0 or the 3GPP model's own.", 0, 1e4
    )

    propagation: str = option(
        "paper",
        "The UAV-to-GBS model, or your own as module:name.",
        choices=("paper", *AERIAL_MODELS),
        label="Propagation model",
    )
    rician_factor: float | None = option(
        None,
        "LoS over scattered power, as a ratio; if unset, 3, or 15 dB in the 3GPP models.",
        0,
        1e30,
        label="Rician factor, as a ratio",
    )
    reference_gain_db: float = option(
        -40.0, "Power gain at 1 m in the paper's model, tau_0.", -200, 50, label="Gain at 1 m"
    )
    carrier_ghz: float = option(
        2.0,
        "Carrier frequency, for the 3GPP models and a flight's doppler.",
        0.1,
        100,
        label="Carrier frequency",
    )
    shadowing: bool = option(True, "Log-normal shadowing in the 3GPP models.")
    gbs_antenna: str = option("sector", "GBS antenna in the 3GPP models.", choices=("sector", "isotropic"))
    gbs_elements: int = option(
        8, "Elements stacked in a sector antenna.", 1, 256, label="Elements of a GBS antenna"
    )
    gbs_downtilt_deg: float = option(10.0, "Tilt of a sector antenna below the horizon.", -90, 90)
    gbs_gain_for_users: bool = option(False, "Terrestrial users get the sector antenna's gain too.")

    user_power_dbm: float = option(
        23.0, "Transmit power of each terrestrial user.", -200, 100, label="Terrestrial user's power"
    )
    user_min_distance_m: float = option(
        35.0, "Least distance from a user to its GBS.", 1, 1e5, label="Least distance of a user from its GBS"
    )
    user_loss_at_1km_db: float = option(
        128.1, "Terrestrial path loss at 1 km.", 0, 300, label="Terrestrial path loss at 1 km"
    )
    user_loss_db_per_decade: float = option(
        37.6, "Growth of terrestrial path loss with distance.", 0, 100, label="Slope of terrestrial path loss"
    )
    inter_cell_interference: bool = option(
        True, "Whether a GBS hears the other cells' users.", label="Inter-cell interference"
    )
    bandwidth_mhz: float = option(10.0, "Bandwidth over which thermal noise is taken.", 1e-6, 1e5)
    noise_density_dbm_per_hz: float = option(-169.0, "Thermal noise density at a GBS.", -250, 0)

    occupied_share: float = option(
        1.0, "Share of the N cells that serve a terrestrial user.", 0, 1, label="Share of occupied cells"
    )
    cooperation: bool = option(False, "Available GBSs forward their stream to occupied neighbours.")
    backhaul_range_m: float | None = option(
        None, "GBSs this close are neighbours; if unset, those whose cells share an edge.", 0, FAR_M
    )

    fixed_uav: bool = option(False, "Keep one UAV position and heading in every draw.")
    fixed_users: bool = option(False, "Keep each cell's user, and the order in which cells are occupied.")
    fixed_fading: bool = option(False, "Keep each GBS's scattering, shadowing and LoS variate.")
    fixed_seed: int = option(
        0, "Chooses the values that are kept fixed.", 0, MAX_SEED, label="Seed of the fixed values"
    )

    max_streams: int | None = option(
        None,
        "Raise the highest label, for dependent channels that carry extra streams.",
        1,
        MAX_GBS,
        label="Most streams, J",
    )

    generator: str | None = option(None, "Your own generator of instances, as module:callable.")

    sites: str | None = option(None, "A site list to use in place of the hexagons.", label="Site list")

    channels: str | None = option(
        None, "A file of channels to use in place of the model.", label="Channel file"
    )
    channels_noise_dbm: float | None = option(
        None, "Noise and interference at each GBS.", -300, 200, label="Noise and interference"
    )
    channels_snr_db: float | None = option(
        None,
        "Set the noise so that the file's mean SNR from one antenna at full power is this.",
        -200,
        200,
        label="Mean SNR",
    )
    channels_test_share: float = option(
        0.0,
        "Share of the draws, at the file's end, kept for testing.",
        0,
        1,
        label="Share of draws kept for testing",
    )
    channels_split: str = option(
        "auto",
        "Part to draw from; auto trains on one and compares on the other.",
        choices=("auto", "train", "test"),
    )

    _function_options = ("propagation", "generator")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_together("uav_x_m", "uav_y_m")
        self._require_together("uav_lat_deg", "uav_lon_deg")
        self._refuse_both("uav_x_m", "uav_lat_deg")
        self._refuse_both("channels_noise_dbm", "channels_snr_db")
        n_sources = sum(source is not None for source in (self.sites, self.channels, self.generator))
        if n_sources > 1:
            raise ValueError("give only one of sites, channels and generator")
        if self.channels is not None or self.generator is not None:
            self._refuse_options_that_need_a_map()

    def _refuse_options_that_need_a_map(self) -> None:
        source = "a generator" if self.channels is None else "a channel file"
        for declared in fields(self):
            value = getattr(self, declared.name)
            if declared.name in _NEED_A_MAP and value != declared.default:
                raise ValueError(
                    f"{declared.name} is {value!r}, which needs the hexagons or a site list: "
                    f"{source} gives its N GBSs and their noise as they are"
                )

    @property
    def power_w(self) -> float:
        """The UAV's power budget in W."""
        return watts(self.power_dbm)

    @property
    def thermal_noise_w(self) -> float:
        """The thermal noise at a GBS over the whole band, in W."""
        return watts(self.noise_density_dbm_per_hz) * self.bandwidth_mhz * 1e6


def watts(power_dbm: float) -> float:
    """A power in dBm, as watts."""
    return 10 ** (power_dbm / 10 - 3)
