"""Tells whether a sweep's file extends the sweep that a folder holds, by their manifests."""

import json
import logging
from pathlib import Path
from typing import Any

from noma_gym.experiments.suites import SWITCHES

Manifest = dict[str, Any]

INPUT_CONTENT = "the content of an input file"
MODEL_WEIGHTS = "the weights of a model"
_MAX_NAMED = 3  # entries of one list in a message


def check_extension(folder: Path, stored: Manifest, wanted: Manifest) -> None:
    """Raises ValueError, naming what differs, if `wanted` is another sweep than `stored`.

    Its lists may grow, shrink or change their order. But a scenario or a seed that takes another's place is
    more likely a new experiment, whose tables must not replace those of the old one.
    """
    differences = [name for name in SWITCHES if stored.get(name) != wanted.get(name)]
    if json.dumps(stored.get("metrics")) != json.dumps(wanted.get("metrics")):  # their order counts too
        differences.append("metrics")
    for entry, words in (("inputs", INPUT_CONTENT), ("weights", MODEL_WEIGHTS)):
        digests = stored.get(entry, {})
        changed = [
            name for name, digest in wanted.get(entry, {}).items() if digests.get(name, digest) != digest
        ]
        if changed:
            differences.append(f"{words} ({_some(changed)})")
    if differences:
        raise refusal(folder, differences)

    replaced = {}
    wanted_entries = _entries(wanted)
    for title, before in _entries(stored).items():
        now = wanted_entries[title]
        dropped = [text for entry, text in before.items() if entry not in now]
        added = [text for entry, text in now.items() if entry not in before]
        if dropped and added:
            replaced[title] = f"{_some(added)} in place of {_some(dropped)}"
    if replaced:
        raise ValueError(
            f"{folder} holds a sweep that differs in {', '.join(replaced)}: the file has "
            f"{', and '.join(replaced.values())}; list the old beside the new, or write to another folder"
        )


def note_dropped(stored: Manifest, wanted: Manifest) -> None:
    """Say what the tables are about to lose."""
    before = _entries(stored) | {"policies": {spec: spec for spec in stored["played"]}}
    now = _entries(wanted) | {"policies": wanted["played"]}
    for title, entries in before.items():
        if dropped := [text for entry, text in entries.items() if entry not in now[title]]:
            logging.getLogger("noma_gym").warning(
                f"The tables leave out the {title} that are no longer listed: {_some(dropped)}. Their parts "
                "stay in the folder, and return when they are listed again."
            )


def refusal(folder: Path, differences: list[str]) -> ValueError:
    """The error for a change that cannot be an extension."""
    return ValueError(
        f"{folder} holds a sweep that differs in {', '.join(differences)}; "
        "restore that, or write to another folder"
    )


def _entries(manifest: Manifest) -> dict[str, dict[Any, str]]:
    """For the scenarios and for the seeds: what tells each from the others, and how a message writes it."""
    scenarios = [
        "{" + ", ".join(f"{name} = {json.dumps(value)}" for name, value in options.items()) + "}"
        for options in manifest["scenarios"]
    ]
    return {
        "scenarios": dict(zip(manifest["scenario_digests"], scenarios, strict=True)),
        "seeds": {seed: str(seed) for seed in manifest["seeds"]},
    }


def _some(texts: list[str]) -> str:
    more = f" and {len(texts) - _MAX_NAMED:,} more" if len(texts) > _MAX_NAMED else ""
    return ", ".join(texts[:_MAX_NAMED]) + more
