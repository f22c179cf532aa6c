"""`noma-train`."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from noma_agents.config import EditConfig, Recipe, TrainConfig, defaults_of, read_recipe
from noma_agents.extra import needing_extra
from noma_gym.cli import Version, as_flags, config_flags, new_app, progress_bar, run, say
from noma_gym.envs.flight import FlightConfig
from noma_gym.envs.navigate import NavigateConfig
from noma_gym.scenarios import ScenarioConfig

_OWN_EPISODES = ("flight", "navigate")  # the other tasks are scored on single draws

app = new_app("Train an agent.")


@app.command()
@config_flags(
    training=TrainConfig,
    scenario=ScenarioConfig,
    edits=EditConfig,
    missions=NavigateConfig,
    flights=FlightConfig,
    common=("seed", "updates", "n_gbs", "n_antennas", "power_dbm", "sites", "propagation"),
)
def noma_train(
    training: dict,
    scenario: dict,
    flights: dict,
    missions: dict,
    edits: dict,
    out: Annotated[Path, typer.Option(help="The run's folder. A run that is there resumes.")] = Path(
        "runs/agent"
    ),
    config: Annotated[Path | None, typer.Option(help="A TOML file of options. Flags override it.")] = None,
    edit: Annotated[
        bool,
        typer.Option("--edit", help="Train on NomaUavEdit-v0, as the shipped agent was."),
    ] = False,
    flight: Annotated[
        bool, typer.Option("--flight", help="Train on flights; flight options imply it.")
    ] = False,
    navigate: Annotated[
        bool, typer.Option("--navigate", help="Train on missions; their options imply it.")
    ] = False,
    tensorboard: Annotated[
        bool, typer.Option("--tensorboard", help="Write the curves for TensorBoard too, in the run's folder.")
    ] = False,
    version: Version = False,
) -> None:
    """Train an agent. Its folder is then a policy for `noma-gym compare`.

    The strongest agent for single draws comes from --edit. With no task's flag, it trains on NomaUavBuild-v0.
    The training defaults shown here are that task's; docs/agents.md lists the others.
    """
    stored = Recipe() if config is None else read_recipe(config)
    if navigate or missions or stored.kind == "navigate":  # an option of both tasks arrives as a flight's
        missions |= {name: flights.pop(name) for name in defaults_of("navigate") if name in flights}
    typed = Recipe(
        scenario=scenario,
        training=training,
        flight=flights if flight or flights else None,
        navigate=missions if navigate or missions else None,
        edit=edits if edit or edits else None,
    )
    recipe = stored.overridden(typed.anchored(Path.cwd()))
    with needing_extra("noma-train"):
        import sb3_contrib  # noqa: F401
        import torch

        from noma_agents.training import train
    torch.set_num_threads(1)  # the networks are too small to gain from more, and results then repeat
    try:
        with progress_bar() as progress:

            def report(done: int, total: int, row: dict[str, float] | None) -> None:
                progress("training", done, total)
                if row is not None:
                    print(_line(row, total), flush=True)

            recipe = train(out, recipe, report, tensorboard).recipe
    except KeyboardInterrupt:
        say("note", "stopped; the same command resumes from the last checkpoint")
        raise
    if recipe.scenario.get("channels") and not recipe.scenario.get("channels_test_share"):
        say(
            "note", "The run has seen every draw of the file; channels_test_share holds some out for testing."
        )
    flags = [f"--{recipe.kind}"] * (recipe.kind in _OWN_EPISODES) + as_flags(recipe.options)
    if tensorboard:
        print("Curves:", shlex.join(["tensorboard", "--logdir", str(out)]))
    shipped = f"{recipe.kind}-agent" if recipe.kind in _OWN_EPISODES else "agent"
    print("Next:", shlex.join(["noma-gym", "compare", *flags, "--policy", str(out), "--policy", shipped]))


def _line(row: dict[str, float], total: int) -> str:
    rate, heuristic = row["rate"], row["heuristic_rate"]
    versus = f"{rate / heuristic:.3f} x the heuristic" if heuristic > 0 else f"heuristic {heuristic:.3f}"
    if row.get("straight_rate", 0) > 0:
        versus = f"{rate / row['straight_rate']:.3f} x the straight line"
    rounds = f"{row['update']:>{len(str(total))}}/{total}"
    return f"update {rounds}  validation {rate:.3f} bit/s/Hz, {versus}  CPU {row['cpu_seconds']:.0f} s"


def main(arguments: Sequence[str] | None = None) -> None:
    run(app, arguments)
