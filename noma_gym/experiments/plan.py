"""A comparison that has been checked and is ready to play."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from noma_gym.baselines import heuristic
from noma_gym.experiments.comparison import Comparison
from noma_gym.experiments.playing import PolicyError, Run, run_policy, run_reference
from noma_gym.experiments.task import Policy, Progress, Task


@dataclass(frozen=True, eq=False)
class Plan:
    """`policies` holds None under the name that shows the task's optimum."""

    task: Task
    keys: np.ndarray
    policies: dict[str, Policy | None]
    with_optimum: bool
    setting: dict[str, Any]

    def play(self, progress: Progress | None = None, keep_going: bool = False) -> Comparison:
        """With `keep_going`, a policy that fails is recorded and the others are still played."""
        task, runs, failures = self.task, {}, {}

        def keys(label: str) -> Iterator[int]:
            for done, key in enumerate(self.keys.tolist()):
                if progress is not None:
                    progress(label, done, len(self.keys))
                yield key

        baseline = run_policy(task, "heuristic", heuristic, keys("heuristic"))
        for name, policy in self.policies.items():
            try:
                if policy is not None:
                    runs[name] = (
                        baseline if policy is heuristic else run_policy(task, name, policy, keys(name))
                    )
            except PolicyError as error:
                if not keep_going:
                    raise
                failures[name] = str(error)
        if len(failures) == len(self.policies):
            return Comparison(self.setting, {}, baseline, None, {}, failures)
        optimum: Run | None = None
        if self.with_optimum:
            optimum = run_reference(task, task.optimum, keys(task.optimum_name))
            runs |= {name: optimum for name, policy in self.policies.items() if policy is None}
        bounds = {name: run_reference(task, bound, keys(name)) for name, bound in task.bounds.items()}
        ordered = {name: runs[name] for name in self.policies if name in runs}
        return Comparison(self.setting, ordered, baseline, optimum, bounds, failures)
