"""The `noma-gym` program, one file for each command."""

import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> None:
    # Imported here, so that `noma-train` can share `flags` and `running` without loading these commands.
    from noma_gym.cli.compare import compare
    from noma_gym.cli.cooperation import cooperation
    from noma_gym.cli.leaderboard import leaderboard
    from noma_gym.cli.paper import paper
    from noma_gym.cli.plot import plot
    from noma_gym.cli.running import new_app, run
    from noma_gym.cli.sweep import sweep

    app = new_app("Experiments on multi-beam UAV uplink NOMA.")
    for command in (compare, paper, cooperation, leaderboard, sweep, plot):
        app.command()(command)
    run(app, (sys.argv[1:] if arguments is None else arguments) or ["--help"])
