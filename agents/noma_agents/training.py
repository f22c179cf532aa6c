"""The training loop: rounds, validation, checkpoints and resuming, for any `Trainer`."""

import logging
import pkgutil
import time
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import torch

from noma_agents.config import TrainConfig
from noma_agents.kinds import DEFAULT_KIND
from noma_agents.recipe import Recipe, defaults_of
from noma_agents.run_folder import Checkpoint, claimed, read_checkpoint, write_checkpoint
from noma_agents.tensorboard_log import logging_curves
from noma_agents.trainer import Report, Trainer, numpy_weights

_WARM_UP_SHARE = 0.02  # of the rounds, over which the learning rate rises while Adam's moments settle


def train(folder: Path, given: Recipe, report: Report, tensorboard: bool = False) -> Checkpoint:
    """Start a run in `folder`, or go on with the one there. The result is the same however often it stops."""
    with claimed(folder):
        state = read_checkpoint(folder)
        if state is None:
            state = Checkpoint(recipe=_with_defaults(given))
        else:
            _refuse_changes(folder, state, given)
        config = TrainConfig(**state.recipe.training)
        trainer = _make_trainer(state.recipe, given, config)
        _pin_input_files(folder, state)
        if state.curves:
            _restore(folder, trainer, state)
            write_checkpoint(folder, state)  # a kill may have come between the checkpoint and the other files
        reporting = logging_curves(folder, state.curves, report) if tensorboard else nullcontext(report)
        with reporting as reporter:
            _run_rounds(folder, trainer, config, state, reporter)
    return state


def _with_defaults(given: Recipe) -> Recipe:
    """A new run's recipe. It has every option of learning, so that a later default cannot change the run."""
    trainer_type = pkgutil.resolve_name(given.kind.trainer)
    training = TrainConfig(**trainer_type.defaults | given.training)
    recipe = replace(given, training=asdict(training))
    if given.kind.method_config is not None:
        recipe = replace(recipe, own=asdict(given.kind.method_config(**given.own)))
    return recipe


def _refuse_changes(folder: Path, state: Checkpoint, given: Recipe) -> None:
    """Raise if anything that is `given` differs from the run that is to resume."""
    stored = state.recipe
    if state.update == stored.training.get("updates"):
        advice = "that run is finished and cannot be extended, so choose another --out"
    else:
        advice = "choose another --out, or leave the option out to resume"
    if given.kind not in (DEFAULT_KIND, stored.kind):
        raise ValueError(f"{folder} holds a run that is not on {given.kind.trains_on}: {advice}")
    for table, options in given.tables().items():
        before = defaults_of(table) | stored.tables()[table]
        for name, value in options.items():
            if value != before[name]:
                raise ValueError(
                    f"{folder} holds a run with {name} {before[name]!r}, not {value!r}: {advice}"
                )


def _make_trainer(recipe: Recipe, given: Recipe, config: TrainConfig) -> Trainer:
    """The run's trainer, with its first weights."""
    kind = recipe.kind
    torch.manual_seed(config.seed)
    trainer_type = pkgutil.resolve_name(kind.trainer)
    if changed := [x for x in trainer_type.unused if getattr(config, x) != getattr(TrainConfig, x)]:
        raise ValueError(f"training on {kind.trains_on} has no use for {', '.join(changed)}: leave that out")
    # On resuming, `given` can add only defaults. They count, since a given option that is idle gets a note.
    options = recipe.env_options | given.env_options
    if kind.method_config is None:
        trainer = trainer_type(options, config)
    else:
        trainer = trainer_type(options, config, kind.method_config(**recipe.own))
    if idle := [name for name in given.training if name in trainer_type.unused]:
        logging.getLogger("noma_gym").warning(f"These options have no effect here: {', '.join(idle)}.")
    return trainer


def _pin_input_files(folder: Path, state: Checkpoint) -> None:
    """Note what the run's input files hold, or raise if they held something else before."""
    digest = state.recipe.inputs_digest()
    if state.inputs_digest not in (None, digest):
        raise ValueError(
            f"an input file of the run in {folder} has changed: restore it, or choose another --out"
        )
    state.inputs_digest = digest


def _run_rounds(
    folder: Path, trainer: Trainer, config: TrainConfig, state: Checkpoint, report: Report
) -> None:
    spent_before_s = state.curves[-1]["cpu_seconds"] if state.curves else 0.0
    origin_s = time.process_time() - spent_before_s

    def validate_and_save(rounds: list[dict[str, float]]) -> dict[str, float]:
        """Returns the curves' new row, with the mean figures of the `rounds` since the last one."""
        _capture(trainer, state)
        validation = {name: float(value) for name, value in trainer.validate().items()}
        spent = {"update": state.update, "cpu_seconds": round(time.process_time() - origin_s, 1)}
        row = spent | validation | _means(rounds)
        state.curves.append(row)
        write_checkpoint(folder, state)
        return row

    if not state.curves:
        validate_and_save([])
    report(state.update, config.updates, state.curves[-1])
    rounds = []
    while state.update < config.updates:
        rounds.append(_run_round(trainer, config, state.update))
        state.update += 1
        new_row = None
        if state.update % config.validate_every == 0 or state.update == config.updates:
            new_row = validate_and_save(rounds)
            rounds = []
        report(state.update, config.updates, new_row)


def _run_round(trainer: Trainer, config: TrainConfig, n_done: int) -> dict[str, float]:
    """Its random numbers and its learning rate follow from `n_done`, so a checkpoint need hold neither."""
    rng = np.random.default_rng([config.seed, n_done])
    torch.manual_seed(int(rng.integers(2**62)))
    progress = n_done / config.updates
    warm_up = min((n_done + 1) / (_WARM_UP_SHARE * config.updates), 1.0)
    for group in trainer.optimizer.param_groups:
        group["lr"] = config.learning_rate * warm_up * (1 - progress)
    return trainer.update(rng, progress)


def _means(rounds: list[dict[str, float]]) -> dict[str, float]:
    if not rounds:
        return {}
    return {name: float(np.mean([figures[name] for figures in rounds])) for name in rounds[0]}


def _capture(trainer: Trainer, state: Checkpoint) -> None:
    """Copy the trainer's weights and moments into `state`."""
    state.weights = {name: weight.copy() for name, weight in numpy_weights(trainer.network).items()}
    if not all(np.isfinite(weight).all() for weight in state.weights.values()):
        raise ValueError(
            "training diverged; the last checkpoint is kept. Start anew with a lower learning_rate"
        )
    state.optimizer = {
        f"{index}/{name}": value.numpy().copy()
        for index, moments in trainer.optimizer.state_dict()["state"].items()
        for name, value in moments.items()
    }


def _restore(folder: Path, trainer: Trainer, state: Checkpoint) -> None:
    """The inverse of `_capture`."""
    weights = {name: torch.from_numpy(array) for name, array in state.weights.items()}
    try:
        trainer.network.load_state_dict(weights)
    except RuntimeError as error:
        raise ValueError(f"the checkpoint in {folder} does not fit its network: {error}") from None
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for key, array in state.optimizer.items():
        index, _, name = key.partition("/")
        moments.setdefault(int(index), {})[name] = torch.tensor(array)
    trainer.optimizer.load_state_dict(trainer.optimizer.state_dict() | {"state": moments})
