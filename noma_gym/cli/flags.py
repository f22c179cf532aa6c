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
_WORD_WITH_UNDERSCORE = re.compile(r"""(?<![\w/\\.'"-])[a-z]+(?:_[a-z0-9]+)+(?![\w/\\'"=-]|\.\w)""")
_option_names: set[str] = set()  # of the command that is running

Command = Callable[..., Any]


def config_flags(*, without: tuple[str, ...] = (), **configs: type) -> Callable[[Command], Command]:
    """Give a typer command one flag for each field of each dataclass, except those in `without`.

    Each keyword names a parameter of the command, which receives a dict of the options that were typed.
    """
    fields = {
        group: [field for field in dataclasses.fields(config) if field.name not in without]
        for group, config in configs.items()
    }

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**values: Any) -> Any:
            _option_names.update(field.name for group in fields.values() for field in group)
            for group in fields:
                typed = {field.name: values.pop(field.name) for field in fields[group]}
                values[group] = {name: value for name, value in typed.items() if value is not None}
            return command(**values)

        own = inspect.signature(command).parameters.values()
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in own if p.name not in configs]
        for group, config in configs.items():
            hints = get_type_hints(config)
            main_first = sorted(fields[group], key=lambda field: field.name.partition("_")[0] in _PANELS)
            parameters += [_parameter(field, hints[field.name], group) for field in main_first]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate


def as_flags(options: Mapping[str, Any]) -> list[str]:
    """The arguments that would give these options."""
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


def _parameter(field: dataclasses.Field, hint: Any, group: str) -> inspect.Parameter:
    kind = (get_args(hint) or (hint,))[0]
    text, flag = field.metadata.get("help", ""), _flag(field.name)
    if choices := field.metadata.get("choices"):
        text += f" One of {', '.join(choices)}."
    if field.default not in (None, dataclasses.MISSING) and field.default is not False:
        text += f" Default: {'on' if field.default is True else field.default}."
    if kind is bool:
        flag += "/" + _flag(f"no_{field.name}")
    option = typer.Option(
        flag,
        help=text,
        show_default=False,
        rich_help_panel=_PANELS.get(field.name.partition("_")[0], group.capitalize()),
    )
    annotation: Any = Annotated[kind | None, option]
    return inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
