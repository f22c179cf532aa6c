"""Migrates a folder of format version 1, which releases 0.1.0 and 0.2.0 wrote.

There, only its name says what a part holds: the places of its scenario and policy in the manifest's lists,
its seed and its first episode. The planner still gives those names, so planning the stored manifest again
tells each file's series. The files themselves are left as they are.
"""

from pathlib import Path
from typing import Any

from noma_gym.experiments.notes import without_notes
from noma_gym.experiments.suites import SWITCHES
from noma_gym.experiments.sweep.changes import INPUT_CONTENT, MODEL_WEIGHTS, refusal
from noma_gym.experiments.sweep.config import SweepConfig
from noma_gym.experiments.sweep.planning import deals_draws, input_files, plan_sweep
from noma_gym.files.own.digest import digest_of


def migrated(
    manifest: dict[str, Any], folder: Path, home: Path
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The manifest in today's format, and by file name the header that each part lacks.

    Args:
        manifest: That of `folder`, in format version 1.
        folder: The sweep's.
        home: Where its paths and modules are looked for.
    """
    config = _config_of(manifest)
    if digest_of(dict.fromkeys(input_files(config, home).values())) != manifest["inputs_digest"]:
        raise refusal(folder, [INPUT_CONTENT])
    try:
        with without_notes():
            plan = plan_sweep(config, home, deals_draws(manifest))
    except ValueError as error:
        raise ValueError(
            f"{folder} is in format version 1, which needs all that it began with to be read once: {error}"
        ) from error
    if "weights" in manifest and plan.manifest.get("weights") != manifest["weights"]:
        raise refusal(folder, [MODEL_WEIGHTS])

    # Release 0.1.0, which had no missions, recorded the installed version, even when run from a checkout.
    release = {"noma_gym_version": manifest["noma_gym_version"] if "navigate" in manifest else "0.1.0"}
    headers = {
        f"{part.name}.json": release
        | {"series": series.digest, "first_key": part.first_key, "n_episodes": part.n_episodes}
        for point in plan.points
        for series in point.series.values()
        for part in series.parts
    }
    return plan.manifest | release, headers


def _config_of(manifest: dict[str, Any]) -> SweepConfig:
    return SweepConfig(
        points=manifest["scenarios"],
        policies=manifest["policies"],
        seeds=manifest["seeds"],
        episodes=manifest["episodes"],
        episodes_per_part=manifest["episodes_per_part"],
        optimum=manifest["optimum"],
        switches={name: manifest.get(name, False) for name in SWITCHES},  # a release may lack a task
        metrics=manifest.get("metrics"),
    )
