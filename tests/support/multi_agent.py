"""The games that the tests of the agents' views play."""

import numpy as np
import pytest

from support import own_model

SINGLE = "NomaUav-v0"
FLIGHT = "NomaUavFlight-v0"
VIEWS = "own", "neighbours", "all"
IDLE = {"occupied_share": 0.5, "cooperation": True}
BUDGET = {"loss_budget_bps_hz": 1.0, "outer_gbs": 3}
FOLLOWED = {"n_slots": 4, "follow_uav": True, "speed_m_s": 200, "slot_s": 1}
GAMES = {
    "paper": (SINGLE, {}),
    "suite": (SINGLE, {"suite": "paper", "episodes": 5, "reward": "minus_heuristic", "regret": True}),
    "one-gbs": (SINGLE, {"n_gbs": 1, "n_antennas": 2}),
    "idle": (SINGLE, IDLE),
    "crowded": (SINGLE, {"n_gbs": 9, "n_antennas": 5, "occupied_share": 0.7, "outer_gbs": 2}),
    "budget": (SINGLE, BUDGET),
    "channels": (SINGLE, {"observation": "channels"} | IDLE | BUDGET),
    "impaired": (SINGLE, {"estimation_error_db": -5, "cancellation_residual_db": -20}),
    "own-model": (SINGLE, {"propagation": own_model.two_state, "reward": own_model.worst_stream}),
    "flight": (FLIGHT, {"n_slots": 3, "feedback_delay_slots": 1}),
    "followed": (FLIGHT, FOLLOWED | IDLE),
    "flight-budget": (FLIGHT, {"n_slots": 2, "observation": "channels"} | BUDGET),
}
each_game = pytest.mark.parametrize(("env_id", "options"), GAMES.values(), ids=GAMES)
each_view = pytest.mark.parametrize("view", VIEWS)


def by_agent(labels):
    return {f"gbs_{gbs}": label for gbs, label in enumerate(labels)}


def stacked(values):
    return np.stack(list(values.values()))
