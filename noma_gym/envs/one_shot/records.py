"""The best assignments known for the suites whose optimum is slow to find, and the file that holds them."""

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noma_gym.beamforming.group_gains import TOLERANCE
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.envs.core.suites import Suite
from noma_gym.files.own.atomic import replacing

RECORDS_VERSION = 1
RECORDS_FOLDER = Path(__file__).with_name("suite_records")
_DIGITS = 11  # of a stored bound

# Gives a record's rate. Its gap is a small part of the tolerance, which leaves the rest to the stored bound.
RECORD_TRANSMITTER = Transmitter(tolerance=TOLERANCE / 10)


@dataclass(frozen=True, eq=False)
class Records:
    """One assignment for each of a suite's E episodes. No rate is stored, since `solve` gives it.

    Attributes:
        labels: (E, N).
        upper_bounds: (E,) rates in bit/s/Hz that a search has proved no assignment beats.
        commands: the command lines that found them, in order.
    """

    labels: np.ndarray
    upper_bounds: np.ndarray
    commands: tuple[str, ...]


def shipped_records(suite: Suite) -> Records | None:
    """Those that come with the package, if this suite has any."""
    path = RECORDS_FOLDER / f"{suite.name}.json"
    return read_records(path, suite) if path.exists() else None


def read_records(path: str | os.PathLike, suite: Suite) -> Records:
    """Raises ValueError unless the file holds this suite's records."""
    try:
        stored = json.loads(Path(path).read_bytes())
        version = stored["format_version"]
        name = stored["suite"]
        if version != RECORDS_VERSION:
            raise ValueError(f"it has format version {version!r}, and this release reads {RECORDS_VERSION}")
        if name != suite.name:
            raise ValueError(f"it is about {name!r}")
        labels = np.array([episode["labels"].split() for episode in stored["episodes"]], np.int64)
        bounds = np.array([episode["upper_bound"] for episode in stored["episodes"]], np.float64)
        n_gbs = suite.options.get("n_gbs", labels.shape[-1])
        if labels.shape != (suite.episodes, n_gbs) or labels.min() < 0 or labels.max() > n_gbs:
            raise ValueError(f"it must have {suite.episodes} episodes of {n_gbs} labels from 0 to {n_gbs}")
        if not (bounds >= 0).all():
            raise ValueError("an upper_bound is not a number from 0 up")
        return Records(labels=labels, upper_bounds=bounds, commands=tuple(map(str, stored["commands"])))
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} does not hold records of {suite.name}: {reason}") from None


def write_records(path: str | os.PathLike, suite: Suite, records: Records) -> None:
    """As JSON with a line for each episode, so that a new record is a small change."""
    head = {"format_version": RECORDS_VERSION, "suite": suite.name, "commands": records.commands}
    episodes = [
        json.dumps({"labels": " ".join(map(str, labels)), "upper_bound": _rounded_up(bound)})
        for labels, bound in zip(records.labels.tolist(), records.upper_bounds.tolist(), strict=True)
    ]
    open_head = json.dumps(head).removesuffix("}")
    text = open_head + ', "episodes": [\n' + ",\n".join(episodes) + "\n]}\n"
    with replacing(path) as file:
        file.write(text.encode())


def _rounded_up(bound: float) -> float:
    """The bound to `_DIGITS` significant digits, and never lower, so that it stays a bound."""
    short = float(f"{bound:.{_DIGITS}g}")
    if short >= bound:
        return short
    last_digit = 10.0 ** (math.floor(math.log10(bound)) - (_DIGITS - 1))
    return float(f"{short + last_digit:.{_DIGITS}g}")
