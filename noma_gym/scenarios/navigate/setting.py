"""What all the missions of one scenario have in common: the lattice, the deadline and the charges."""

import numpy as np

from noma_gym.scenarios.journey import JourneyScenario
from noma_gym.scenarios.navigate.airspace import Airspace
from noma_gym.scenarios.navigate.config import NavigateConfig
from noma_gym.scenarios.navigate.energy import propulsion_power_w
from noma_gym.scenarios.navigate.lattice import MOVES
from noma_gym.scenarios.scenario import Scenario

_FEWEST_SEEN = 16
_SEEN_BEYOND_N = 8  # enough to know the N GBSs of the places on the map
_JOULES_IN_KJ = 1000


class MissionSetting(JourneyScenario):
    """Missions of `n_slots` slots on one `lattice`. `MissionScenario` adds how each is drawn.

    Attributes:
        airspace: Lays the lattice on the ground, clear of the no-fly zones.
        n_seen: How many of the nearest cells the UAV observes.
        energies_j: (9,) the propulsion energy of each move.
        move_charges: (9,) what the reward charges for that energy, in bit/s/Hz.
    """

    episode_name = "mission"
    config_type = NavigateConfig
    config: NavigateConfig

    def __init__(self, scenario: Scenario, config: NavigateConfig) -> None:
        super().__init__(scenario, config)
        if config.outer_loss_weight and not scenario.config.outer_gbs:
            raise ValueError("outer_loss_weight needs outer_gbs, the number of cells whose loss is charged")
        self.airspace = Airspace(self.network, config)
        self.lattice = self.airspace.lattice
        self.n_slots = self.airspace.n_slots
        self.n_seen = max(scenario.n_gbs + _SEEN_BEYOND_N, _FEWEST_SEEN)

        speeds_m_s = np.hypot(*MOVES.T) * self.lattice.step_m / config.move_s
        self.energies_j = propulsion_power_w(speeds_m_s) * config.move_s
        self.move_charges = config.energy_weight * self.energies_j / _JOULES_IN_KJ

        self._widen_labels()
        self._announce(self.airspace.notes, scenario.config.uav_height_m)
