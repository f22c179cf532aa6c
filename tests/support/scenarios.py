"""Shared by the scenario tests."""

import numpy as np

from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys


def draws(count, **options):
    return make_scenario(**options).draw(evaluation_keys(0, count))


def distances(points, others):
    """Over the ground, from each of (..., K, 2 or 3) points to each of (..., L, 2 or 3) others."""
    return np.linalg.norm(points[..., :, None, :2] - others[..., None, :, :2], axis=-1)


def offsets(batch):
    """(B, N, 3) from the UAV to each GBS."""
    return batch.geometry.gbs_m - batch.geometry.uav_m[:, None]


def hexagon_centres(radius, span):
    column, row = np.mgrid[-span : span + 1, -span : span + 1].reshape(2, -1)
    centres = np.sqrt(3) * radius * (column + row * np.exp(1j * np.pi / 3))
    return np.stack([centres.real, centres.imag], axis=1)


def write_sites(folder, positions, header="x,y"):
    path = folder / "sites.csv"
    np.savetxt(path, positions, fmt="%.17g", delimiter=",", header=header, comments="")
    return path
