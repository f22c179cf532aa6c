"""Policies for flights, and the clairvoyant optimum. One-shot policies can fly too, slot by slot."""

from noma_gym.baselines.flight.hold import hold
from noma_gym.baselines.flight.hysteresis import hysteresis
from noma_gym.baselines.flight.myopic import myopic
from noma_gym.baselines.flight.oracle import FlightOptimum, find_flight_optimum
from noma_gym.baselines.flight.shortlist import shortlist

__all__ = ["FlightOptimum", "find_flight_optimum", "hold", "hysteresis", "myopic", "shortlist"]
