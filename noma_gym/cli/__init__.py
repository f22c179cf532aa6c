"""The `noma-gym` program, one file for each command."""

import sys
from collections.abc import Sequence

from noma_gym.cli.flags import as_flags, config_flags
from noma_gym.cli.running import Version, new_app, progress_bar, run, say

__all__ = ["Version", "as_flags", "config_flags", "main", "new_app", "progress_bar", "run", "say"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the `noma-gym` program.

    Args:
        arguments: Its command line, without the program's name. By default, the process's own.
    """
    # Imported here, so that `noma-train` can share `flags` and `running` without loading these commands.
    from noma_gym.cli.compare import compare
    from noma_gym.cli.compile import compile
    from noma_gym.cli.cooperation import cooperation
    from noma_gym.cli.inspect import inspect
    from noma_gym.cli.leaderboard import leaderboard
    from noma_gym.cli.outer_loss import outer_loss
    from noma_gym.cli.paper import paper
    from noma_gym.cli.plot import plot
    from noma_gym.cli.records import records
    from noma_gym.cli.sweep import sweep

    app = new_app("Experiments on multi-beam UAV uplink NOMA.")

    @app.callback()
    def options(version: Version = False) -> None:
        pass

    commands = compare, inspect, paper, cooperation, outer_loss, leaderboard, records, sweep, plot, compile
    for command in commands:
        app.command(short_help=command.__doc__)(command)
    if arguments is None:
        arguments = sys.argv[1:]
    run(app, arguments or ["--help"])
