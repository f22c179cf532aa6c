"""What users of a release rely on, read off whichever noma_gym is imported.

To pin a new release, check it out and run `python tests/support/release.py tests/release/VERSION`. If that
folder exists, the command only adds the episodes and comparisons that it lacks, in files of their own. The
release's own code must then be the one that is imported.
"""

import contextlib
import functools
import importlib
import inspect
import io
import json
import pkgutil
import sys
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
import typer

import noma_agents.cli
import noma_gym.cli
from noma_gym import baselines

EXPORTING = ["noma_gym", "noma_gym.baselines", "noma_gym.baselines.bounds", "noma_gym.baselines.flight"]
EXPORTING += ["noma_gym.envs.builder", "noma_gym.envs.flight", "noma_gym.envs.one_shot"]
EXPORTING += ["noma_gym.envs.wrappers", "noma_gym.experiments", "noma_gym.scenarios"]
EXPORTING += [
    "noma_agents",
    "noma_agents.vec_env",
    "noma_gym.toolkit",
    "noma_gym.cli",
    "noma_gym.scenarios.keys",
]
EXPORTING += ["noma_gym.envs.editor", "noma_gym.envs.navigate", "noma_gym.baselines.navigate"]
EXPORTING += ["noma_gym.files.sites", "noma_gym.files.routes", "noma_gym.files.channels"]
EXPORTING += ["noma_gym.multi_agent"]
IN_THE_MANUAL = [
    "noma_agents.agent:Agent",
    "noma_agents.policy:EquivariantPolicy",
    "noma_gym.multi_agent.vector:GbsVectorEnv",
    "noma_gym.plots.viewer:Viewer",
    "noma_gym.scenarios.flight.config:FlightConfig",
    "noma_gym.scenarios.flight.data:Flight",
    "noma_gym.scenarios.flight.data:Slot",
    "noma_gym.scenarios.keys:evaluation_keys",
]
CITY = {"occupied_share": 0.6, "cooperation": True, "propagation": "uma-av", "uav_array": "planar"}
EPISODES = {
    "one-shot": ("NomaUav-v0", {}),
    "one-shot channels": ("NomaUav-v0", {"observation": "channels", "reward": "minus_heuristic"}),
    "one-shot city": ("NomaUav-v0", CITY | {"regret": True}),
    "builder": ("NomaUavBuild-v0", {"reward": "sparse"}),
    "builder look-ahead": ("NomaUavBuild-v0", {"look_ahead": True}),
    "builder city": ("NomaUavBuild-v0", CITY | {"look_ahead": True}),
    "editor": ("NomaUavEdit-v0", {"n_gbs": 5, "n_antennas": 4, "patience": 2}),
    "editor city": ("NomaUavEdit-v0", CITY | {"n_gbs": 5, "n_antennas": 3, "patience": 2}),
    "mission": (
        "NomaUavNavigate-v0",
        {"association": "optimal", "mission_length_m": 100, "deadline_slots": 4},
    ),
    "flight": ("NomaUavFlight-v0", {"n_slots": 4}),
    "flight city": ("NomaUavFlight-v0", CITY | {"n_slots": 4}),
    "flight late": (
        "NomaUavFlight-v0",
        {"n_slots": 4, "estimation_error_db": -20, "feedback_delay_slots": 1},
    ),
}
SITES = str(Path(__file__).parents[1] / "release" / "sites.csv")
SMALL = {"n_gbs": 5, "n_antennas": 4}
STRONGEST = {"propagation": "uma-av", "gbs_choice": "strongest", "gbs_gain_for_users": True}
IDLE = {"occupied_share": 0.6, "cooperation": True}
OUTER = {"outer_gbs": 4}
LATE = {"estimation_error_db": -15, "feedback_delay_slots": 1, "user_loss_weight": 0.5}
FLIGHT = SMALL | {"n_slots": 4, "speed_m_s": 150, "slot_s": 1, "user_stay_s": 3}  # so that its cells change
FOLLOWED = FLIGHT | {"follow_uav": True}
MISSION = SMALL | {"mission_length_m": 300, "step_m": 150, "deadline_slots": 4}
EVERYTHING = STRONGEST | IDLE | OUTER | {"sites": SITES}
EPISODES |= {
    "one-shot outer": ("NomaUav-v0", SMALL | OUTER | {"reward": "share_of_optimum"}),
    "one-shot strongest": ("NomaUav-v0", SMALL | STRONGEST | {"reward": "minus_optimum"}),
    "one-shot everything": ("NomaUav-v0", SMALL | EVERYTHING | {"reward": "minus_heuristic"}),
    "builder everything": ("NomaUavBuild-v0", SMALL | EVERYTHING),
    "editor everything": ("NomaUavEdit-v0", SMALL | EVERYTHING | {"patience": 1}),
    "flight outer": ("NomaUavFlight-v0", FLIGHT | OUTER),
    "flight strongest": ("NomaUavFlight-v0", FLIGHT | STRONGEST),
    "flight idle": ("NomaUavFlight-v0", FLIGHT | IDLE),
    "flight sites": ("NomaUavFlight-v0", FLIGHT | {"sites": SITES, "doppler": True}),
    "flight error": ("NomaUavFlight-v0", FLIGHT | {"estimation_error_db": -10}),
    "flight everything": ("NomaUavFlight-v0", FLIGHT | EVERYTHING | LATE),
    "followed": ("NomaUavFlight-v0", FOLLOWED),
    "followed outer": ("NomaUavFlight-v0", FOLLOWED | OUTER),
    "followed strongest": ("NomaUavFlight-v0", FOLLOWED | STRONGEST),
    "followed idle": ("NomaUavFlight-v0", FOLLOWED | IDLE),
    "followed sites": ("NomaUavFlight-v0", FOLLOWED | {"sites": SITES, "doppler": True}),
    "followed late": ("NomaUavFlight-v0", FOLLOWED | LATE),
    "followed everything": ("NomaUavFlight-v0", FOLLOWED | EVERYTHING | LATE),
    "mission outer": ("NomaUavNavigate-v0", MISSION | OUTER | {"outer_loss_weight": 0.1, "energy_weight": 1}),
    "mission strongest": ("NomaUavNavigate-v0", MISSION | STRONGEST | {"association": "heuristic"}),
    "mission idle": ("NomaUavNavigate-v0", MISSION | IDLE),
    "mission few labels": ("NomaUavNavigate-v0", MISSION | {"occupied_share": 0.9, "max_streams": 3}),
    "mission sites": ("NomaUavNavigate-v0", MISSION | {"sites": SITES, "association": "optimal"}),
    "mission everything": ("NomaUavNavigate-v0", MISSION | EVERYTHING),
}
BUDGET = OUTER | {"loss_budget_bps_hz": 1}
IMPAIRED = {"estimation_error_db": -15, "cancellation_residual_db": -20}
BY_PLACE = {"propagation": "uma-av", "spatial_consistency": True}
EPISODES |= {  # these need 0.3.0
    "one-shot budget": ("NomaUav-v0", SMALL | BUDGET),
    "one-shot impaired": ("NomaUav-v0", SMALL | IMPAIRED),
    "builder budget": ("NomaUavBuild-v0", SMALL | BUDGET),
    "flight budget": ("NomaUavFlight-v0", FLIGHT | BUDGET | IDLE),
    "flight by place": ("NomaUavFlight-v0", FLIGHT | BY_PLACE),
    "mission impaired": ("NomaUavNavigate-v0", MISSION | IMPAIRED),
    "mission by place": ("NomaUavNavigate-v0", MISSION | BY_PLACE | BUDGET),
}
N_MOVES = 9
SHELLS = ["single", "NextStep", "SameStep"]
COMPARISONS = [
    "--episodes 3",
    "--episodes 2 --occupied-share 0.6 --cooperation --policy agent --policy greedy --policy optimal",
    "--suite paper --episodes 3 --policy agent-best-of-16",
    "--suite flight --episodes 1 --policy flight-agent --policy heuristic",
    "--flight --n-slots 5 --episodes 2",
    "--n-slots 5 --episodes 2 --feedback-delay-slots 1 --user-loss-weight 1 --policy myopic",
    "--episodes 2 --n-gbs 5 --n-antennas 4 --outer-gbs 4 --occupied-share 0.6 --cooperation",
    "--n-slots 4 --episodes 2 --n-gbs 5 --n-antennas 4 --follow-uav --speed-m-s 300 --outer-gbs 4",
    "--n-slots 4 --episodes 2 --n-gbs 5 --n-antennas 4 --follow-uav --speed-m-s 300 "
    "--estimation-error-db -15",
    "--mission-length-m 100 --episodes 1 --n-gbs 5 --n-antennas 4 --outer-gbs 4 --outer-loss-weight 0.1",
    "--mission-length-m 100 --episodes 1 --propagation uma-av --policy navigate-agent --policy planner",
    "--suite city-budget --episodes 2 --policy greedy --policy single-decoder",
    "--episodes 2 --n-gbs 5 --n-antennas 4 --single-draws --estimation-error-db -15",
]
SWEEP = "policies = ['random', 'optimal']\nepisodes = 2\n[grid]\npower_dbm = [13, 33]\n"
TRAININGS = {
    "build": "--draws-per-update 2",
    "edit": "--edit --varied-draws 0",
    "flight": "--n-slots 4 --draws-per-update 2",
    "navigate": "--navigate --mission-length-m 100 --deadline-slots 4 --draws-per-update 2",
}


def parameters(value):
    """[name, kind, default] of each parameter. A default that is not plain data is left empty."""

    def default(parameter):
        plain = isinstance(parameter.default, int | float | str | None)
        return "required" if parameter.default is parameter.empty else repr(parameter.default) * plain

    return [[p.name, p.kind.name, default(p)] for p in inspect.signature(value).parameters.values()]


def interface(value):
    """The parameters of a function, or of a class and of each public member that we wrote."""
    found = {"": parameters(value)} if callable(value) else {}
    for owner in value.__mro__[::-1] if inspect.isclass(value) else ():
        names = [*vars(owner), *getattr(owner, "__dataclass_fields__", ())]
        for name in names if owner.__module__.startswith("noma_") else ():
            member = getattr(value, name, None)
            if not name.startswith("_"):
                found[name] = parameters(member) if inspect.isfunction(member) else []
    return found


def public_names():
    exported = [f"{home}:{name}" for home in EXPORTING for name in importlib.import_module(home).__all__]
    return {name: interface(pkgutil.resolve_name(name)) for name in exported + IN_THE_MANUAL}


def modules():
    """The public modules. The first two releases pinned every path, but only these are promised."""
    return sorted({*EXPORTING, *(name.partition(":")[0] for name in IN_THE_MANUAL)})


def flags():
    """Every spelling that each command takes."""
    with mock.patch.object(typer.Typer, "__call__", autospec=True, return_value=0) as called:
        noma_gym.cli.main(["--help"])
        noma_agents.cli.main(["--help"])
    group, train = (typer.main.get_command(call.args[0]) for call in called.call_args_list)
    return {
        name: sorted(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        for name, command in (group.commands | {"noma-train": train}).items()
    }


def scripted_action(core, env_id, single, count):
    if "Edit" in env_id:
        action = allowed_choices(core.action_masks(), count)
    elif "Navigate" in env_id:
        action = allowed_choices(core.action_masks()[..., :N_MOVES], count)
        if core.action_masks().shape[-1] > N_MOVES:  # no association chooses the labels
            action = np.column_stack([action, rolled_heuristic(core, single, count)])
    else:
        action = rolled_heuristic(core, single, 0 if "Build" in env_id else count)
    action = action[0] if single else action
    return core.action_towards(action) if "Build" in env_id else action


def allowed_choices(masks, count):
    allowed = [np.flatnonzero(mask) for mask in np.atleast_2d(masks)]
    return np.array([choices[count % len(choices)] for choices in allowed])


def rolled_heuristic(core, single, shift):
    draws = [core.instance] if single else core.instances
    return np.array([np.roll(baselines.heuristic(draw), shift) for draw in draws])


def episodes(case, shell):
    """Observations, rewards, ends and `info` of a few seeded steps, as named arrays."""
    env_id, options = EPISODES[case]
    single = shell == "single"
    env = gym.make(env_id, **options) if single else gym.make_vec(env_id, 2, autoreset_mode=shell, **options)
    core, steps = env.unwrapped, [dict(zip(("observation", "info"), env.reset(seed=7), strict=True))]
    for count in range(11 if "Build" in env_id else 6):
        action = scripted_action(core, env_id, single, count)
        names = "observation", "reward", "terminated", "truncated", "info"
        steps.append(dict(zip(names, env.step(action), strict=True)))
        if single and steps[-1]["terminated"]:
            steps.append({"observation": env.reset()[0]})
    spaces = {"low": env.observation_space.low, "high": env.observation_space.high}
    actions = env.action_space if single else env.single_action_space
    spaces["actions"] = actions.n if isinstance(actions, gym.spaces.Discrete) else actions.nvec
    return flattened({"steps": steps, "spaces": spaces}, f"{case}/{shell}")


def views():
    """What each agent of `parallel_env` sees at a seeded reset, by task and view."""
    from noma_gym.multi_agent import parallel_env

    seen = {}
    for env_id, options in (("NomaUav-v0", SMALL | IDLE), ("NomaUavFlight-v0", FLIGHT)):
        for view in ("own", "neighbours", "all"):
            observations, _ = parallel_env(env_id, view=view, **options).reset(seed=7)
            seen[f"{env_id} {view}"] = np.array(list(observations.values()))
    return seen


def flattened(value, path=""):
    """The leaves of nested dicts and lists, by path."""
    if isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        value = {index: item for index, item in enumerate(value) if item is not None}
    if not isinstance(value, dict):
        return {path: value}
    return {k: v for name, item in value.items() for k, v in flattened(item, f"{path}/{name}").items()}


def comparison(line, folder):
    """The JSON of `noma-gym compare`, with the columns of its CSV."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        noma_gym.cli.main(["compare", "--json", "--csv", str(folder / "rows.csv"), *line.split()])
    header = (folder / "rows.csv").read_text().partition("\n")[0]
    (folder / "rows.csv").unlink()
    return json.loads(printed.getvalue()) | {"columns": header.split(",")}


def train(kind, folder, stop_halfway=False):
    """A run of two rounds, with a checkpoint after each."""
    from noma_agents import training

    def write(folder, state, write=training.write_checkpoint):
        write(folder, state)
        if stop_halfway and state.update == 1:
            raise InterruptedError

    line = f"{TRAININGS[kind]} --width 4 --updates 2 --validate-every 1 --validation-draws 2"
    with mock.patch.object(training, "write_checkpoint", write), contextlib.suppress(SystemExit):
        noma_agents.cli.main([*line.split(), "--out", str(folder)])


def pinned(folder, name):
    """What the release's files NAME.json, NAME-2.json and so on hold together."""
    paths = sorted(folder.glob(f"{name}*.json"))
    return {key: value for path in paths for key, value in json.loads(path.read_text()).items()}


@functools.cache
def pinned_episodes(folder):
    """The file that holds each case of `EPISODES` that the release recorded."""
    files = {}
    for path in sorted(folder.glob("episodes*.npz")):
        with np.load(path) as arrays:
            files |= {name.partition("/")[0]: path for name in arrays}
    return files


def write_json(path, content):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    path.write_text(f"{{\n{lines}\n}}\n")


def unused_path(folder, name, suffix):
    n_files = len(list(folder.glob(f"{name}*{suffix}")))
    return folder / (f"{name}-{n_files + 1}{suffix}" if n_files else f"{name}{suffix}")


def record_missing_cases(folder):
    if noma_gym.__version__ != folder.name:
        raise SystemExit(f"{folder} must be recorded by that release, not by {noma_gym.__version__}")
    if lines := [line for line in COMPARISONS if line not in pinned(folder, "comparisons")]:
        results = {line: comparison(line, folder) for line in lines}
        write_json(unused_path(folder, "comparisons", ".json"), results)
    if cases := sorted(EPISODES.keys() - pinned_episodes(folder).keys()):
        played = {k: v for case in cases for shell in SHELLS for k, v in episodes(case, shell).items()}
        np.savez_compressed(unused_path(folder, "episodes", ".npz"), **played)


def record(folder):
    from sb3_contrib import MaskablePPO

    from noma_agents.policy import EquivariantPolicy

    folder.mkdir(parents=True)
    write_json(folder / "names.json", public_names())
    write_json(folder / "modules.json", dict.fromkeys(modules(), 1))
    write_json(folder / "flags.json", flags())
    record_missing_cases(folder)
    np.savez_compressed(folder / "views.npz", **views())
    (folder / "sweep.toml").write_text(SWEEP)
    noma_gym.cli.main(["sweep", str(folder / "sweep.toml")])
    for kind in TRAININGS:
        train(kind, folder / f"{kind}-halfway", stop_halfway=True)
        train(kind, folder / f"{kind}-finished")
    env = gym.make("NomaUavBuild-v0", n_gbs=3, n_antennas=2)
    model = MaskablePPO(EquivariantPolicy, env, n_steps=8, batch_size=8, policy_kwargs={"width": 4}, seed=0)
    model.learn(8).save(folder / "equivariant.zip", exclude=["lr_schedule", "clip_range"])
    (folder / "env-spec.json").write_text(
        noma_gym.envs.wrappers.RankByStrength(gym.make("NomaUavFlight-v0", n_slots=3)).spec.to_json()
    )


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    if target.exists():
        record_missing_cases(target)
    else:
        record(target)
