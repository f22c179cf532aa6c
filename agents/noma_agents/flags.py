"""The flags of `noma-train`: the recipe that they give, and their help for the chosen task."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer

from noma_agents.config import TrainConfig
from noma_agents.kinds import DEFAULT_KIND, KIND_CONFIGS, KINDS, AgentKind
from noma_agents.recipe import Recipe, defaults_of, learning_defaults, read_recipe
from noma_agents.run_folder import read_checkpoint
from noma_agents.start import read_start
from noma_gym.cli import config_flags, new_app
from noma_gym.scenarios import ScenarioConfig

DEFAULT_FOLDER = Path("runs/agent")
_COMMON_SCENARIO_OPTIONS = ("n_gbs", "n_antennas", "power_dbm", "sites", "propagation")
_HELP_FLAGS = ("-h", "--help", "--help-all")

Command = Callable[..., None]


def given_recipe(
    config: Path | None,
    tables: dict[str, dict[str, Any]],
    of_kinds: dict[str, Any],
    kind_flags: dict[str, bool],
    out: Path,
) -> Recipe:
    """The options of the file `config`, overridden by those that were typed.

    Args:
        config: The file of --config.
        tables: The typed options of the scenario and of training.
        of_kinds: The typed options that belong to one kind or another.
        kind_flags: Whether each kind's flag was typed, by its name.
        out: The run's folder.
    """
    from_file = Recipe() if config is None else read_recipe(config)
    given = from_file.overridden(Recipe.from_tables(tables).anchored(Path.cwd()))
    owners = {option: [name for name in KIND_CONFIGS if option in defaults_of(name)] for option in of_kinds}
    kind_tables: dict[str, dict[str, Any]] = {name: {} for name, typed in kind_flags.items() if typed}
    # An option that two kinds share goes to the one that anything else points to, and else to the earlier.
    likely = [*kind_tables, *(names[0] for names in owners.values() if len(names) == 1), given.kind.name]
    if any(len(names) > 1 for names in owners.values()):
        likely.append(_stored_kind(given, out).name)
    for option, names in owners.items():
        owner = next((name for name in likely if name in names), names[0])
        kind_tables.setdefault(owner, {})[option] = of_kinds[option]
    return given.overridden(Recipe.from_tables(kind_tables).anchored(Path.cwd()))


def _stored_kind(given: Recipe, out: Path) -> AgentKind:
    """The kind of the run in `out`, or else of the start that is `given`, or else that of `given` itself."""
    with suppress(ValueError, TypeError, OSError):  # training names the fault
        if (state := read_checkpoint(out)) is not None:
            return state.recipe.kind
    with suppress(ValueError, TypeError, OSError):
        if init := given.training.get("init"):
            return read_start(init).kind
    return given.kind


def _make_app(command: Command, kind: AgentKind, fine_tuning: bool) -> typer.Typer:
    """The program. It takes every flag, and its help shows the defaults of `kind`."""
    defaults = learning_defaults(kind, fine_tuning)
    shown = [name for name in defaults_of("training") if name not in kind.unused]
    if kind.method_config is not None:
        shown += defaults_of(kind.name)
    # Of an option that two configs share, `config_flags` shows the last.
    names = sorted(KIND_CONFIGS, key=lambda name: name == kind.name)
    if fine_tuning:
        defaults["width"] = "that of --init"
    with_flags = config_flags(
        common=(*shown, *_COMMON_SCENARIO_OPTIONS),
        training=_showing(TrainConfig, defaults | dict.fromkeys(kind.unused, "not used on this task")),
        scenario=ScenarioConfig,
        of_kinds=[_showing(KIND_CONFIGS[name], defaults if name == kind.name else {}) for name in names],
    )
    origin = "trained" if fine_tuning else "random"
    scope = f"The defaults below are for training on {kind.trains_on}, from {origin} weights."
    app = new_app("Train an agent.")
    app.command(help=f"{inspect.getdoc(command)}\n\n{scope}")(with_flags(_with_kind_flags(command)))
    return app


def _showing(config: type, defaults: dict[str, Any]) -> type:
    """From this dataclass `config_flags` makes the flags of `config`, with other defaults in their help."""
    hints = get_type_hints(config)
    fields = [
        (
            x.name,
            hints[x.name],
            dataclasses.field(default=defaults.get(x.name, x.default), metadata=x.metadata),
        )
        for x in dataclasses.fields(config)
    ]
    return dataclasses.make_dataclass(config.__name__, fields, kw_only=True)


def _with_kind_flags(command: Command) -> Command:
    """Show typer a flag for each kind, such as --edit, after --config. They arrive as the `**` keywords."""
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False,
            annotation=Annotated[bool, typer.Option(f"--{name}", help=KINDS[name].flag_help)],
        )
        for name in sorted(KIND_CONFIGS)
    ]
    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.kind is not parameter.VAR_KEYWORD:
            parameters.append(parameter)
        if parameter.name == "config":
            parameters += flags
    flagged: Any = functools.wraps(command)(lambda **values: command(**values))
    flagged.__signature__ = inspect.Signature(parameters)
    return flagged


def app_for(command: Command, arguments: Sequence[str]) -> typer.Typer:
    """The program. If the `arguments` ask for help, it shows the defaults that the rest of them choose."""
    app = _make_app(command, DEFAULT_KIND, fine_tuning=False)
    if not any(word in _HELP_FLAGS for word in arguments):
        return app
    others = [word for word in arguments if word not in (*_HELP_FLAGS, "--version")]
    values = typer.main.get_command(app).make_context("", others, resilient_parsing=True).params
    typed = {name: value for name, value in values.items() if value is not None}
    training = {"init": typed["init"]} if "init" in typed else {}
    of_kinds = {
        option: typed[option] for name in KIND_CONFIGS for option in defaults_of(name) if option in typed
    }
    kind_flags = {name: typed.get(name, False) for name in KIND_CONFIGS}
    config = Path(typed["config"]) if "config" in typed else None
    out = Path(typed.get("out", DEFAULT_FOLDER))
    try:
        given = given_recipe(config, {"training": training}, of_kinds, kind_flags, out)
    except (ValueError, TypeError, OSError):  # help is still of use
        return app
    kind = _stored_kind(given, out) if given.kind is DEFAULT_KIND else given.kind
    return _make_app(command, kind, fine_tuning=bool(given.training.get("init")))
