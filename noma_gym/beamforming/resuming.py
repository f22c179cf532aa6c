"""MOVED TO noma_gym.beamforming.multicast"""

from noma_gym.beamforming.multicast import resumed_gain, write_multipliers  # noqa: F401
