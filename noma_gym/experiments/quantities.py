"""What a reader calls each option and each figure of a result, and its unit.

An option's name ends in its unit and otherwise reads as words, so both follow from it. Where that reads
badly, the option's declaration gives a `label` or a `unit`.
"""

from collections.abc import Collection
from dataclasses import fields
from typing import NamedTuple

from noma_gym.envs.registry import option_configs

RATE_UNIT = "bit/s/Hz"

_UNIT_OF_ENDING = {
    "_m": "m",
    "_km": "km",
    "_s": "s",
    "_m_s": "m/s",
    "_deg": "degrees",
    "_deg_s": "degrees/s",
    "_db": "dB",
    "_dbm": "dBm",
    "_db_per_decade": "dB/decade",
    "_dbm_per_hz": "dBm/Hz",
    "_mhz": "MHz",
    "_ghz": "GHz",
    "_bps_hz": RATE_UNIT,
    "_slots": "slots",
    "_wavelengths": "wavelengths",
}
_SPELLINGS = {"uav": "UAV", "gbs": "GBS", "lat": "latitude", "lon": "longitude", "min": "least"}


class Quantity(NamedTuple):
    """A name in words, and a unit, which is empty for a count, a ratio or a choice."""

    name: str
    unit: str = ""

    @property
    def label(self) -> str:
        """For an axis, as "UAV power, P (dBm)"."""
        return f"{self.name} ({self.unit})" if self.unit else self.name


_FIGURES = {
    "mean_rate": Quantity("Mean rate", RATE_UNIT),
    "sum_rate": Quantity("Mean sum rate", RATE_UNIT),
    "difference_from_heuristic": Quantity("Gain over the heuristic", RATE_UNIT),
    "share_of_optimum": Quantity("Share of the optimum"),
    "regret": Quantity("Regret", RATE_UNIT),
    "optimum": Quantity("Optimum", RATE_UNIT),
    "best_within_labels": Quantity("Best within the action space", RATE_UNIT),
    "user_rate_loss": Quantity("Loss of the N cells' users", RATE_UNIT),
    "outer_rate_loss": Quantity("Loss of the outer cells' users", RATE_UNIT),
    "total_rate_loss": Quantity("Terrestrial users' loss", RATE_UNIT),
    "streams": Quantity("Mean number of streams"),
    "energy_kj": Quantity("Propulsion energy", "kJ"),
    "megabits_per_joule": Quantity("Energy efficiency", "Mbit/J"),
    "masked_moves": Quantity("Masked moves per episode"),
    "optimum_certified": Quantity("Optimum proved"),
    "seconds_per_decision": Quantity("Time per decision", "s"),
}
# These are in the units of the reward, which are unknown if that is the user's own function.
_IN_REWARD_UNITS = ("mean_rate", "difference_from_heuristic", "regret", "optimum", "best_within_labels")
# A figure's name with one of these endings is another figure, in the same unit.
_COMPANIONS = {
    "_ci95": "{}, 95% half-width",
    "_at_least": "{}, at least",
    "_at_most": "{}, at most",
    "_vs_heuristic": "{}, over the heuristic's",
}


def option_quantity(name: str) -> Quantity:
    """That of an option of any task."""
    declarations = (declared for config in option_configs() for declared in fields(config))
    stated = next((dict(declared.metadata) for declared in declarations if declared.name == name), {})
    implied = _implied_by(name)
    return Quantity(name=stated.get("label", implied.name), unit=stated.get("unit", implied.unit))


def figure_quantity(name: str, metrics: Collection[str] = (), own_reward: bool = False) -> Quantity:
    """That of a figure of a summary.

    Args:
        name: The figure, such as "regret" or "regret_at_most".
        metrics: The names of the user's metrics, which stay as they were written.
        own_reward: Whether a user's function stands in place of the sum rate.
    """
    if name in metrics:
        return Quantity(name)
    for ending, wording in _COMPANIONS.items():
        if name.endswith(ending):
            base = figure_quantity(name.removesuffix(ending), metrics, own_reward)
            return Quantity(wording.format(base.name), base.unit)
    quantity = _FIGURES.get(name) or _implied_by(name)
    if own_reward and name in _IN_REWARD_UNITS:
        return Quantity(quantity.name.replace("rate", "reward"))
    return quantity


def _implied_by(name: str) -> Quantity:
    ending = max(filter(name.endswith, _UNIT_OF_ENDING), key=len, default="")
    words = name.removesuffix(ending).replace("no_fly", "no-fly").split("_")
    text = " ".join(_SPELLINGS.get(word, word) for word in words)
    return Quantity(name=text[:1].upper() + text[1:], unit=_UNIT_OF_ENDING.get(ending, ""))
