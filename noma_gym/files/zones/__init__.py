"""No-fly zones from GeoJSON, ED-318, ED-269, the FAA and OpenAIP."""

from noma_gym.files.zones.zone_map import Zones as Zones
from noma_gym.files.zones.zone_map import read_zones as read_zones
