"""The training loop: rounds, validation, checkpoints and resuming, for any `Task`."""

import logging
import time
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import torch

from noma_agents.config import KINDS, EditConfig, Recipe, TrainConfig, defaults_of
from noma_agents.run_folder import Checkpoint, claimed, read_checkpoint, write_checkpoint
from noma_agents.task import Report, Task, find_task
from noma_agents.tensorboard_log import logging_curves

_WARM_UP_SHARE = 0.02


def train(folder: Path, given: Recipe, report: Report, tensorboard: bool = False) -> Checkpoint:
    """Start a run in `folder`, or go on with the one there. The result is the same however often it stops."""
    with claimed(folder):
        state = read_checkpoint(folder)
        if state is None:
            training = TrainConfig(**find_task(given.kind).defaults | given.training)
            state = Checkpoint(replace(given, training=asdict(training)))
            if given.edit is not None:  # stored whole, so that a later default cannot change the run
                state.recipe = replace(state.recipe, edit=asdict(EditConfig(**given.edit)))
        else:
            _refuse_changes(folder, state, given)
        recipe, config = state.recipe, TrainConfig(**state.recipe.training)
        torch.manual_seed(config.seed)
        options = recipe.options | given.options | (recipe.edit or {})  # equal values, but now given
        task = find_task(recipe.kind)(options, config)
        if idle := [name for name in given.training if name in task.unused]:
            logging.getLogger("noma_gym").warning(f"These options have no effect here: {', '.join(idle)}.")
        if state.inputs_digest not in (None, digest := recipe.inputs_digest()):
            raise ValueError(
                f"an input file of the run in {folder} has changed: restore it, or choose another --out"
            )
        state.inputs_digest = digest
        if state.curves:
            _restore(folder, task, state)
            write_checkpoint(folder, state)  # a kill may have come between the checkpoint and the other files
        with logging_curves(folder, state.curves, report) if tensorboard else nullcontext(report) as reporter:
            _run(folder, task, config, state, reporter)
    return state


def _run(folder: Path, task: Task, config: TrainConfig, state: Checkpoint, report: Report) -> None:
    origin_s = time.process_time() - (state.curves[-1]["cpu_seconds"] if state.curves else 0.0)

    def record(rounds: list[dict[str, float]]) -> dict[str, float]:
        _capture(task, state)
        figures = task.validate()
        means = {name: float(np.mean([row[name] for row in rounds])) for row in rounds[:1] for name in row}
        spent = {"update": state.update, "cpu_seconds": round(time.process_time() - origin_s, 1)}
        state.curves.append(spent | {name: float(value) for name, value in figures.items()} | means)
        write_checkpoint(folder, state)
        return state.curves[-1]

    report(state.update, config.updates, state.curves[-1] if state.curves else record([]))
    rounds = []
    while state.update < config.updates:
        rng, progress = np.random.default_rng([config.seed, state.update]), state.update / config.updates
        torch.manual_seed(int(rng.integers(2**62)))
        ramp = min((state.update + 1) / (_WARM_UP_SHARE * config.updates), 1.0)
        for group in task.optimizer.param_groups:
            group["lr"] = config.learning_rate * ramp * (1 - progress)
        rounds.append(task.update(rng, progress))
        state.update += 1
        row = None
        if state.update % config.validate_every == 0 or state.update == config.updates:
            row, rounds = record(rounds), []
        report(state.update, config.updates, row)


def _refuse_changes(folder: Path, state: Checkpoint, given: Recipe) -> None:
    stored, advice = state.recipe, "choose another --out, or leave the option out to resume"
    if state.update == stored.training.get("updates"):
        advice = "that run is finished and cannot be extended, so choose another --out"
    if given.kind not in ("build", stored.kind):
        raise ValueError(f"{folder} holds a run that is not on {KINDS[given.kind]}: {advice}")
    for table, options in given.tables().items():
        before = defaults_of(table) | (getattr(stored, table) or {})
        for name, value in options.items():
            if value != before[name]:
                raise ValueError(
                    f"{folder} holds a run with {name} {before[name]!r}, not {value!r}: {advice}"
                )


def _capture(task: Task, state: Checkpoint) -> None:
    state.weights = {name: weight.numpy().copy() for name, weight in task.network.state_dict().items()}
    if not all(np.isfinite(weight).all() for weight in state.weights.values()):
        raise ValueError(
            "training diverged; the last checkpoint is kept. Start anew with a lower learning_rate"
        )
    state.optimizer = {
        f"{index}/{name}": value.numpy().copy()
        for index, moments in task.optimizer.state_dict()["state"].items()
        for name, value in moments.items()
    }


def _restore(folder: Path, task: Task, state: Checkpoint) -> None:
    try:
        task.network.load_state_dict({name: torch.from_numpy(array) for name, array in state.weights.items()})
    except RuntimeError as error:
        raise ValueError(f"the checkpoint in {folder} does not fit its network: {error}") from None
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for key, array in state.optimizer.items():
        index, _, name = key.partition("/")
        moments.setdefault(int(index), {})[name] = torch.tensor(array)
    task.optimizer.load_state_dict(task.optimizer.state_dict() | {"state": moments})
