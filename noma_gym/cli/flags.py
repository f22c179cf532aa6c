"""Flags made from the fields of a dataclass, so that a new option needs no command-line code."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, get_args, get_type_hints

import typer

# An option whose name starts with one of these words is listed under that title in `--help-all`.
_FILE_SECTIONS = {"sites": "Site list", "channels": "Channel file", "route": "Route"}
# A bare word, not a part of a path or of something quoted.
_WORD_WITH_UNDERSCORE = re.compile(r"""(?<![\w/\\.'"-])[a-z]+(?:_[a-z0-9]+)+(?![\w/\\'"-]|\.\w)""")
_option_names: set[str] = set()  # of the command that is running

Command = Callable[..., Any]


class _OptionFlag(NamedTuple):
    """The flag for one field of a dataclass."""

    receiver: str  # the command's parameter whose dict gets the value
    parameter: inspect.Parameter  # what typer makes the flag from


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
    flags: dict[str, _OptionFlag] = {}
    for receiver, given in configs.items():
        config_types = given if isinstance(given, list) else [given]
        for config in config_types:
            for parameter in _parameters_for(config, without, common):
                flags[parameter.name] = _OptionFlag(receiver=receiver, parameter=parameter)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(help_all: bool, **values: Any) -> Any:
            _option_names.update(flags)
            typed: dict[str, dict[str, Any]] = {receiver: {} for receiver in configs}
            for name, flag in flags.items():
                value = values.pop(name)
                if value is not None:
                    typed[flag.receiver][name] = value
            return command(**typed, **values)

        # typer reads the signature, so there the flags stand in for the parameters that receive them.
        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for parameter in inspect.signature(command).parameters.values()
            if parameter.name not in configs
        ]
        parameters += [flag.parameter for flag in flags.values()]
        parameters.append(_help_all_parameter())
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
        elif isinstance(value, list):
            flags.append(f"{_flag(name)}={','.join(map(str, value))}")
        elif value is not None:
            flags.append(f"{_flag(name)}={value}")
    return flags


def with_flag_names(message: str) -> str:
    """The message with each option that it names, such as n_gbs, spelled as its flag."""

    def respell(match: re.Match[str]) -> str:
        word = match.group()
        return _flag(word) if word in _option_names else word

    return _WORD_WITH_UNDERSCORE.sub(respell, message)


def forget_flags() -> None:
    """Call this when a command has ended, so that `with_flag_names` spells none of its options."""
    _option_names.clear()


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parameters_for(
    config: type, without: tuple[str, ...], common: tuple[str, ...]
) -> list[inspect.Parameter]:
    """One for each field of the dataclass, with the options of input files last."""
    hints = get_type_hints(config)
    fields = [field for field in dataclasses.fields(config) if field.name not in without]
    fields.sort(key=lambda field: _file_section(field) is not None)
    return [_parameter(field, hints[field.name], config, shown=field.name in common) for field in fields]


def _file_section(field: dataclasses.Field) -> str | None:
    first_word, _, _ = field.name.partition("_")
    return _FILE_SECTIONS.get(first_word)


def _parameter(field: dataclasses.Field, hint: Any, config: type, shown: bool) -> inspect.Parameter:
    """Its default is None whatever the field's, so that a flag that was typed can be told from the rest."""
    alternatives = get_args(hint)
    value_type = alternatives[0] if alternatives else hint  # `int | None` takes an int
    spelling = _flag(field.name)
    if value_type is bool and field.default is not None:
        spelling += "/" + _flag(f"no_{field.name}")
    section = _file_section(field) or config.__name__.removesuffix("Config")
    option = typer.Option(
        spelling, help=_help_text(field), show_default=False, hidden=not shown, rich_help_panel=section
    )
    annotation: Any = Annotated[value_type | None, option]
    return inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _help_text(field: dataclasses.Field) -> str:
    text = field.metadata.get("help", "")
    if choices := field.metadata.get("choices"):
        text += f" One of {', '.join(choices)}."
    if field.default is True:
        text += " Default: on."
    elif field.default is not False and field.default not in (None, dataclasses.MISSING):
        text += f" Default: {field.default}."
    return text


def _help_all_parameter() -> inspect.Parameter:
    option = typer.Option("--help-all", callback=_print_every_flag, is_eager=True, help="Show every flag.")
    annotation = Annotated[bool, option]
    return inspect.Parameter("help_all", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=annotation)


def _print_every_flag(context: typer.Context, asked: bool) -> None:
    if not asked:
        return
    rows_by_section: dict[str, list[tuple[str, str]]] = {}
    parameters: Any = context.command.get_params(context)
    for parameter in parameters:
        parameter.hidden = False  # or it has no help record
        section = parameter.rich_help_panel or "Options"
        rows_by_section.setdefault(section, []).append(parameter.get_help_record(context))
    formatter = context.make_formatter()
    context.command.format_usage(context, formatter)
    for section, rows in rows_by_section.items():
        with formatter.section(section):
            formatter.write_dl(rows)
    print(formatter.getvalue(), end="")
    raise typer.Exit
