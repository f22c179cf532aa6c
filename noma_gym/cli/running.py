"""What every command shares: one-line errors, notes and a progress bar, all on stderr."""

import logging
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from noma_gym import __version__
from noma_gym._console import tolerate_any_text
from noma_gym._validation import suggestion
from noma_gym.cli.flags import forget_flags, with_flag_names

_USER_ERRORS = (ValueError, TypeError, OSError, ImportError, MemoryError)  # any other is a bug


def _print_version(asked: bool) -> None:
    if asked:
        print(f"noma-gym {__version__}")
        raise typer.Exit


Version = Annotated[
    bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
]
"""The type of a command's parameter that adds the flag `--version`."""


def new_app(help_text: str) -> typer.Typer:
    """Make a typer app whose help is plain text, which never cuts a name short.

    Args:
        help_text: What `--help` says that the program is for.

    Returns:
        The app. Add its commands, and then give it to `run`.
    """
    return typer.Typer(
        help=help_text,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def run(app: typer.Typer, arguments: Sequence[str] | None = None) -> None:
    """Run an app, with the package's notes and each of the user's mistakes as one line on stderr.

    Set the environment variable `NOMA_GYM_TRACEBACK=1` to see an error's traceback instead.

    Args:
        app: The app, from `new_app`.
        arguments: The command line after the program's name. By default it is the process's.

    Raises:
        SystemExit: Unless the command succeeds. The status is 2 for bad usage, 130 for Ctrl-C, and 1 for
            another error.
    """
    tolerate_any_text(sys.stdout, sys.stderr)
    try:
        with _showing_notes():
            status = _exit_status(app, arguments)
    finally:
        forget_flags()
    if status:
        sys.exit(status)


def _exit_status(app: typer.Typer, arguments: Sequence[str] | None) -> int | None:
    """Run the app, and say what went wrong if the mistake is the user's."""
    try:
        return app(args=arguments, standalone_mode=False)
    except typer.TyperException as error:
        say("error", _describe_usage_error(error))
        return error.exit_code
    except typer.Abort:
        say("error", "an input ended early")
        return 1
    except _USER_ERRORS as error:
        if wants_tracebacks():
            raise
        say("error", _describe_user_error(error))
        return 1


def _describe_usage_error(error: Any) -> str:
    is_unknown_flag = hasattr(error, "possibilities")
    if not is_unknown_flag:
        return error.format_message()
    # typer's own suggestions count the dashes as a likeness, and so find one for nearly anything.
    parameters = error.ctx.command.get_params(error.ctx)
    spellings = [name for parameter in parameters for name in (*parameter.opts, *parameter.secondary_opts)]
    flags = [name for name in spellings if name.startswith("-")]
    return f"No such option: {error.option_name}{suggestion(error.option_name, flags)}"


def _describe_user_error(error: BaseException) -> str:
    if isinstance(error, OSError) and error.filename is not None and error.strerror:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__


@contextmanager
def _showing_notes() -> Iterator[None]:
    """Inside, what the package logs goes to stderr."""
    logger = logging.getLogger("noma_gym")
    handler = _NoteHandler(logging.INFO)
    level_before = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level_before)


class _NoteHandler(logging.Handler):
    """Shows each warning, and what was read from each file, once however many scenarios repeat it."""

    def __init__(self, level: int) -> None:
        super().__init__(level)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._said:
            self._said.add(message)
            say("note" if record.levelno > logging.INFO else "read", message)


def wants_tracebacks() -> bool:
    return os.environ.get("NOMA_GYM_TRACEBACK", "0") not in ("", "0")


def say(kind: str, message: str) -> None:
    """Print "kind: message" as one line on stderr.

    Args:
        kind: A word such as "note" or "error".
        message: The text. Each option of the running command that it names is spelled as its flag.
    """
    line = re.sub(r"\s*[\r\n]\s*", " ", with_flag_names(message)).strip()
    print(f"{kind}: {line}", file=sys.stderr)


def check_output_file(flag: str, path: Path | None, *inputs: object) -> None:
    """Refuse before the work, not after it, a file that cannot be written or that is one of the inputs.

    Args:
        flag: The flag that gave the path, for the message.
        path: The file to write, or None if the flag was not given.
        *inputs: The values of the command's other options. Any text among them may name an input file.
    """
    if path is None:
        return
    if path.is_dir():
        raise ValueError(f"{flag} must name a file, but {path} is a folder")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise ValueError(f"{flag}: {path.parent} is not a folder that can be written to")
    input_files = (value for value in inputs if isinstance(value, str) and os.path.exists(value))
    if path.exists() and any(map(path.samefile, input_files)):
        raise ValueError(f"{flag} would overwrite {path}, which is an input")


def check_table_and_plot(csv: Path | None, plot: Path | None, *inputs: object) -> None:
    """Refuse a --csv or a --plot that could not be written, before any work is done."""
    check_output_file("--csv", csv, *inputs)
    check_picture_file("--plot", plot, *inputs)


def check_picture_file(flag: str, path: Path | None, *inputs: object) -> None:
    """Refuse what `check_output_file` does, and a name that asks for no format of picture."""
    check_output_file(flag, path, *inputs)
    if path is not None:
        from noma_gym.plots.style import picture_format  # loads matplotlib

        picture_format(path)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Show a progress bar during a `with` block. It shows only on a terminal, and leaves nothing behind.

    Yields:
        A function `progress(label, done, total)` that updates the bar.
    """
    console = Console(stderr=True)
    if not console.is_terminal:  # a disabled bar still prints an empty line in older versions of rich
        yield lambda text, done, total: None
        return
    label = TextColumn("{task.description}", markup=False)
    columns = label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda text, done, total: bar.update(task, description=text, completed=done, total=total)
