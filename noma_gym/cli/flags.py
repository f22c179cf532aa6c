"""Flags made from the fields of a dataclass, so that a new option needs no command-line code."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, get_args, get_type_hints

import typer

_PANELS = {"sites": "Site list", "channels": "Channel file", "route": "Route"}
# A bare word, not a part of a path or of something quoted.
_WORD_WITH_UNDERSCORE = re.compile(r"""(?<![\w/\\.'"-])[a-z]+(?:_[a-z0-9]+)+(?![\w/\\'"-]|\.\w)""")
_option_names: set[str] = set()  # of the command that is running

_KEYWORD = inspect.Parameter.KEYWORD_ONLY

Command = Callable[..., Any]


def config_flags(
    *, without: tuple[str, ...] = (), common: tuple[str, ...] = (), **configs: Any
) -> Callable[[Command], Command]:
    """Give a typer command one flag for each field of some dataclasses, and `--help-all` to list them.

    Args:
        without: The fields to leave out.
        common: The fields that `--help` shows.
        **configs: Each keyword names a parameter of the command, and gives a dataclass or a list of them.
            That parameter receives a dict of those of their options that were typed.

    Returns:
        A decorator for the command.
    """
    flags = {
        field.name: (group, _parameter(field, hints[field.name], config, field.name in common))
        for group, given in configs.items()
        for config in (given if isinstance(given, list) else [given])
        for hints in [get_type_hints(config)]
        for field in sorted(dataclasses.fields(config), key=lambda f: f.name.partition("_")[0] in _PANELS)
        if field.name not in without
    }

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(help_all: bool, **values: Any) -> Any:
            _option_names.update(flags)
            typed: dict[str, dict[str, Any]] = {group: {} for group in configs}
            for name, (group, _) in flags.items():
                if (value := values.pop(name)) is not None:
                    typed[group][name] = value
            return command(**typed, **values)

        own = inspect.signature(command).parameters.values()
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in own if p.name not in configs]
        parameters += [parameter for _, parameter in flags.values()]
        option = typer.Option(
            "--help-all", callback=_print_every_flag, is_eager=True, help="Show every flag."
        )
        parameters.append(
            inspect.Parameter("help_all", _KEYWORD, default=False, annotation=Annotated[bool, option])
        )
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate


def as_flags(options: Mapping[str, Any]) -> list[str]:
    """Spell options as the command-line arguments that would give them.

    Args:
        options: Values by name. Those that are None are left out.

    Returns:
        One argument for each option.

    Examples:
        >>> from noma_gym.cli import as_flags
        >>> as_flags({"n_gbs": 12, "shadowing": False, "sites": None})
        ['--n-gbs=12', '--no-shadowing']
    """
    flags = []
    for name, value in options.items():
        if isinstance(value, bool):
            flags.append(_flag(name if value else f"no_{name}"))
        elif value is not None:
            flags.append(f"{_flag(name)}={','.join(map(str, value)) if isinstance(value, list) else value}")
    return flags


def with_flag_names(message: str) -> str:
    """The message with each option that it names, such as n_gbs, spelled as its flag."""
    return _WORD_WITH_UNDERSCORE.sub(lambda m: _flag(m[0]) if m[0] in _option_names else m[0], message)


def forget_flags() -> None:
    _option_names.clear()


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parameter(field: dataclasses.Field, hint: Any, config: type, shown: bool) -> inspect.Parameter:
    kind = (get_args(hint) or (hint,))[0]
    text, flag = field.metadata.get("help", ""), _flag(field.name)
    if choices := field.metadata.get("choices"):
        text += f" One of {', '.join(choices)}."
    if field.default not in (None, dataclasses.MISSING) and field.default is not False:
        text += f" Default: {'on' if field.default is True else field.default}."
    if kind is bool and field.default is not None:
        flag += "/" + _flag(f"no_{field.name}")
    panel = _PANELS.get(field.name.partition("_")[0], config.__name__.removesuffix("Config"))
    option = typer.Option(flag, help=text, show_default=False, hidden=not shown, rich_help_panel=panel)
    annotation: Any = Annotated[kind | None, option]
    return inspect.Parameter(field.name, _KEYWORD, default=None, annotation=annotation)


def _print_every_flag(context: typer.Context, asked: bool) -> None:
    if not asked:
        return
    sections: dict[str, list[tuple[str, str]]] = {}
    parameters: Any = context.command.get_params(context)
    for parameter in parameters:
        parameter.hidden = False
        sections.setdefault(parameter.rich_help_panel or "Options", []).append(
            parameter.get_help_record(context)
        )
    formatter = context.make_formatter()
    context.command.format_usage(context, formatter)
    for title, rows in sections.items():
        with formatter.section(title):
            formatter.write_dl(rows)
    print(formatter.getvalue(), end="")
    raise typer.Exit
