"""Functions such as a user would bring. Commands and sweeps name them as support.own_model:NAME."""

import numpy as np


def papers_formula(links):
    return -40 - 20 * np.log10(links.distance_m), 3.0


def two_state(links):
    los = links.uniform < 1 / (1 + 9.6 * np.exp(-0.16 * (links.elevation_deg - 9.6)))
    gain_db = -38.5 - 20 * np.log10(links.distance_m) - np.where(los, 1, 20) + 4 * links.normal
    return gain_db, np.where(los, 10.0, 0.0)


def matched_beams(batch, labels):
    """Each stream goes along the sum of its decoders' channels, and nothing is nulled."""
    decodes = labels[:, None] == np.arange(1, labels.max() + 1)[:, None]
    beams = decodes @ batch.channels
    return beams * np.sqrt(batch.power / np.sum(np.abs(beams) ** 2, axis=(1, 2)))[:, None, None]


def worst_stream(outcome):
    return outcome.rates.min(axis=1)


def second_stream_counts_double(outcome):
    """It is negative, and renumbering the streams changes it."""
    return outcome.sum_rate + outcome.rates[:, 1] - 100
