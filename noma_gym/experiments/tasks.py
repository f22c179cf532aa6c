"""Chooses the task that a set of options describes."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from noma_gym.experiments.flight import FlightTask
from noma_gym.experiments.one_shot import OneShotTask
from noma_gym.experiments.task import Task
from noma_gym.scenarios.flight.config import FlightConfig


def make_task(options: Mapping[str, Any], *, flight: bool = False, rounded: bool = False) -> Task:
    """Flights if `flight` is set or any option belongs to flights; otherwise single draws."""
    if flight or any(declared.name in options for declared in fields(FlightConfig)):
        return FlightTask(options, rounded)
    return OneShotTask(options, rounded)
