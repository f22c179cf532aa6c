"""The training loop: rounds, validation, checkpoints and resuming, for any `Trainer`."""

import logging
import pkgutil
import time
from contextlib import nullcontext
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from noma_agents.archive import check_weights
from noma_agents.config import TrainConfig
from noma_agents.kinds import DEFAULT_KIND
from noma_agents.recipe import Recipe, defaults_of, learning_defaults
from noma_agents.run_folder import Candidate, Checkpoint, claimed, copy_run, read_checkpoint, write_checkpoint
from noma_agents.start import read_start
from noma_agents.tensorboard_log import logging_curves
from noma_agents.trainer import Report, Trainer, numpy_weights

_WARM_UP_SHARE = 0.02  # of the rounds, over which the learning rate rises while Adam's moments settle
# Adam's first steps are full-sized whatever the gradient, which would harm trained weights.
_FINE_TUNING_WARM_UP_ROUNDS = 5

_log = logging.getLogger("noma_gym")


def train(folder: Path, given: Recipe, report: Report, tensorboard: bool = False) -> Checkpoint:
    """Start a run in `folder`, or go on with the one there. The result is the same however often it stops.

    If `given` has more `updates` than that run, it is extended to them.
    """
    with claimed(folder):
        state = read_checkpoint(folder)
        if state is None:
            state, trainer = _begin(folder, given)
        else:
            trainer = _resume(folder, state, given)
        reporting = logging_curves(folder, state.curves, report) if tensorboard else nullcontext(report)
        with reporting as reporter:
            _run_rounds(folder, trainer, state, reporter)
    return state


def _begin(folder: Path, given: Recipe) -> tuple[Checkpoint, Trainer]:
    """A new run, with random weights or those of its start."""
    start = None
    if (init := TrainConfig(**given.training).init) is not None:
        start = read_start(init)
        start.check_fit(given)
        given = replace(given, kind=start.kind, training=given.training | {"width": start.width})
    state = Checkpoint(recipe=_with_defaults(given, fine_tuning=start is not None))
    trainer = _make_trainer(state.recipe, given)
    _pin_input_files(folder, state)
    if start is not None:
        _load_weights(trainer, start.weights, start.name)
        start.note_dropped_options(given)
        state.start = start.record
        _log.info(f"{start.name}: the start of this run on {start.kind.trains_on}, of width {start.width}")
    return state, trainer


def _resume(folder: Path, state: Checkpoint, given: Recipe) -> Trainer:
    """The trainer as the checkpoint left it. `state` is extended if `given` asks for that."""
    planned = TrainConfig(**state.recipe.training).updates
    asked = TrainConfig(**state.recipe.training | given.training).updates
    _refuse_changes(folder, state.recipe, given)
    if asked < planned:
        raise ValueError(
            f"{folder} holds a run with --updates {planned}, not {asked}. That is the whole run's count: "
            "give more to extend it, or leave the option out to resume"
        )
    trainer = _make_trainer(state.recipe, given)
    _pin_input_files(folder, state)
    if asked > planned:
        _extend(folder, trainer, state, asked)
    _restore(folder, trainer, state)
    write_checkpoint(folder, state)  # a kill may have come between the checkpoint and the other files
    return trainer


def _extend(folder: Path, trainer: Trainer, state: Checkpoint, updates: int) -> None:
    """Plan `updates` rounds in all. The added ones are scheduled as the last of a run of that length.

    So a few more rounds get a small learning rate and no imitation, and many more get nearly the whole rate.
    """
    weights, validation = state.agent
    _load_weights(trainer, weights, f"the checkpoint in {folder}")
    validation = validation | _validate(trainer)  # its stored figures may be those of another release
    copy = copy_run(folder, state)
    _log.warning(f"Extending the run to {updates} rounds. A copy of it as it stands is in {copy}.")
    state.best = Candidate(weights=weights, validation=validation)
    state.extensions.append({"update": state.update, "updates": state.recipe.training["updates"]})
    state.recipe = replace(state.recipe, training=state.recipe.training | {"updates": updates})


def _with_defaults(given: Recipe, fine_tuning: bool) -> Recipe:
    """A new run's recipe. It has every option of learning, so that a later default cannot change the run."""
    defaults = learning_defaults(given.kind, fine_tuning)

    def filled(config_type: type, options: dict[str, Any]) -> dict[str, Any]:
        own_defaults = {x.name: defaults[x.name] for x in fields(config_type) if x.name in defaults}
        return asdict(config_type(**own_defaults | options))

    recipe = replace(given, training=filled(TrainConfig, given.training))
    if given.kind.method_config is not None:
        recipe = replace(recipe, own=filled(given.kind.method_config, given.own))
    return recipe


def _refuse_changes(folder: Path, stored: Recipe, given: Recipe) -> None:
    """Raise if anything that is `given`, but for `updates`, differs from the run that is to resume."""
    if given.kind not in (DEFAULT_KIND, stored.kind):
        raise ValueError(f"{folder} holds a run that is not on {given.kind.trains_on}: choose another --out")
    for table, options in given.tables().items():
        before = defaults_of(table) | stored.tables()[table]
        for name, value in options.items():
            if name != "updates" and value != before[name]:
                raise ValueError(
                    f"{folder} holds a run with {name} {before[name]!r}, not {value!r}: leave the option "
                    f"out to go on with it, or start from it with --init and another --out"
                )


def _make_trainer(recipe: Recipe, given: Recipe) -> Trainer:
    """The run's trainer, with random weights."""
    kind = recipe.kind
    config = TrainConfig(**recipe.training)
    torch.manual_seed(config.seed)
    trainer_type = pkgutil.resolve_name(kind.trainer)
    if changed := [x for x in kind.unused if getattr(config, x) != getattr(TrainConfig, x)]:
        raise ValueError(f"training on {kind.trains_on} has no use for {', '.join(changed)}: leave that out")
    # On resuming, `given` can add only defaults. They count, since a given option that is idle gets a note.
    options = recipe.env_options | given.env_options
    if kind.method_config is None:
        trainer = trainer_type(options, config)
    else:
        trainer = trainer_type(options, config, kind.method_config(**recipe.own))
    if idle := [name for name in given.training if name in kind.unused]:
        _log.warning(f"These options have no effect here: {', '.join(idle)}.")
    return trainer


def _pin_input_files(folder: Path, state: Checkpoint) -> None:
    """Note what the run's input files hold, or raise if they held something else before."""
    digest = state.recipe.inputs_digest()
    if state.inputs_digest not in (None, digest):
        raise ValueError(
            f"an input file of the run in {folder} has changed: restore it, or choose another --out"
        )
    state.inputs_digest = digest


def _run_rounds(folder: Path, trainer: Trainer, state: Checkpoint, report: Report) -> None:
    config = TrainConfig(**state.recipe.training)
    spent_before_s = state.curves[-1]["cpu_seconds"] if state.curves else 0.0
    origin_s = time.process_time() - spent_before_s

    def validate_and_save(rounds: list[dict[str, float]]) -> dict[str, float]:
        """Returns the curves' new row, with the mean figures of the `rounds` since the last one."""
        _capture(trainer, state)
        validation = _validate(trainer)
        spent = {"update": state.update, "cpu_seconds": round(time.process_time() - origin_s, 1)}
        row = spent | validation | _means(rounds)
        state.curves.append(row)
        keeps_best = state.start is not None or bool(state.extensions)
        if keeps_best and (state.best is None or row["rate"] > state.best.validation["rate"]):
            state.best = Candidate(weights=state.weights, validation=row)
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
    warm_up_rounds = _WARM_UP_SHARE * config.updates
    if config.init is not None:
        warm_up_rounds = max(warm_up_rounds, _FINE_TUNING_WARM_UP_ROUNDS)
    warm_up = min((n_done + 1) / warm_up_rounds, 1.0)
    for group in trainer.optimizer.param_groups:
        group["lr"] = config.learning_rate * warm_up * (1 - progress)
    return trainer.update(rng, progress)


def _validate(trainer: Trainer) -> dict[str, float]:
    return {name: float(value) for name, value in trainer.validate().items()}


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


def _load_weights(trainer: Trainer, weights: dict[str, np.ndarray], source: str) -> None:
    try:
        check_weights(weights, {name: own.shape for name, own in numpy_weights(trainer.network).items()})
    except ValueError as error:
        raise ValueError(f"{source} does not fit its network: {error}") from None
    trainer.network.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})


def _restore(folder: Path, trainer: Trainer, state: Checkpoint) -> None:
    """The inverse of `_capture`."""
    _load_weights(trainer, state.weights, f"the checkpoint in {folder}")
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for key, array in state.optimizer.items():
        index, _, name = key.partition("/")
        moments.setdefault(int(index), {})[name] = torch.tensor(array)
    trainer.optimizer.load_state_dict(trainer.optimizer.state_dict() | {"state": moments})
