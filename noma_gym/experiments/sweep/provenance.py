"""Decides whether episodes that another release or older code of the user's played may stand beside new ones.

What is known to differ is refused if anything is to be played. What only may differ gets a note.
"""

import logging
import math
from dataclasses import replace
from pathlib import Path

from noma_gym import __version__
from noma_gym.envs.core.scoring import Score
from noma_gym.experiments.notes import without_notes
from noma_gym.experiments.sweep.corrections import corrections_since
from noma_gym.experiments.sweep.part_files import StoredEpisode
from noma_gym.experiments.sweep.parts import Origin, Series, play_part
from noma_gym.experiments.sweep.planning import HEURISTIC, GridPoint

_TOLERANCE = 1e-5  # the solver's; rounding stays far below it
_log = logging.getLogger("noma_gym")


class Provenance:
    """Gathers what played the kept episodes of the sweep in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._releases: set[str] = set()
        self._of_older_code: set[str] = set()  # policies
        self._of_unknown_code: set[str] = set()
        self._corrected: dict[str, None] = {}  # sentences, in order and without repeats
        self._perhaps_corrected: dict[str, None] = {}
        self._to_replay: list[tuple[GridPoint, Origin, dict[int, Score]]] = []

    def add(self, point: GridPoint, policy: str | None, kept: dict[int, StoredEpisode]) -> None:
        """Take in the kept episodes of one of the point's series."""
        series = point.series[policy]
        scores_by_origin: dict[Origin, dict[int, Score]] = {}
        for key, episode in kept.items():
            scores_by_origin.setdefault(episode.origin, {})[key] = episode.score
        for origin, scores in scores_by_origin.items():
            self._releases.add(origin.noma_gym_version)
            is_older_code = origin.has_other_code_than(series.origin)
            if is_older_code:
                self._of_older_code.add(point.name_of(policy))
            elif series.origin.source_digest and not origin.source_digest:  # as in release 0.1.0
                self._of_unknown_code.add(point.name_of(policy))
            for correction in corrections_since(origin, point, policy, list(scores.values())):
                sentences = self._corrected if correction.is_certain else self._perhaps_corrected
                sentences[f"{correction.what} has changed since noma-gym {origin.noma_gym_version}"] = None
            if policy == HEURISTIC and (is_older_code or not origin.is_this_release):
                self._to_replay.append((point, origin, _first_stretch(series, scores)))

    def refuse_mixing(self) -> None:
        """Raises ValueError if new episodes would not be comparable with the kept ones."""
        if self._corrected:
            raise self._refusal(" and ".join(self._corrected) + " (see the release notes)")
        # The heuristic is cheap and has no randomness, so it shows whether a scenario is still the same.
        for point, origin, scores in self._to_replay:
            if difference := _replay(point.series[HEURISTIC], scores):
                causes = [] if origin.is_this_release else [f"noma-gym since {origin.noma_gym_version}"]
                if origin.has_other_code_than(point.series[HEURISTIC].origin):
                    causes.append("your code")
                raise self._refusal(
                    f"in scenario {point.columns['scenario']} the heuristic {difference}, "
                    f"after a change in {' or in '.join(causes)}"
                )

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"{self._folder} holds results that new ones cannot be mixed with: {reason}; "
            "write to another folder"
        )

    def give_notes(self) -> None:
        if others := sorted(self._releases - {__version__}):
            _log.warning(
                f"noma-gym {' and '.join(others)} began this sweep, and its parts stand as they are. A fresh "
                "sweep may differ from them in the last digits and in the counts of solver calls."
            )
        for sentence in self._corrected:
            _log.warning(f"The kept parts are out of date, since {sentence}: write to another folder.")
        for sentence in self._perhaps_corrected:
            _log.warning(
                f"The kept parts may be out of date, since {sentence}. If the release notes name your case, "
                "write to another folder."
            )
        if self._of_older_code:
            _log.warning(
                f"Your code has changed since the kept parts of {', '.join(sorted(self._of_older_code))} "
                "were played. They stand as they are; to play everything anew, write to another folder."
            )
        if self._of_unknown_code:
            _log.warning(
                f"The kept parts of {', '.join(sorted(self._of_unknown_code))} do not record your code. If "
                "it has changed since they were played, write to another folder."
            )


def _first_stretch(series: Series, scores: dict[int, Score]) -> dict[int, Score]:
    """The first of the scores whose keys follow each other, up to the size of a part."""
    first_key = next(iter(scores))
    stretch = {}
    for key in range(first_key, first_key + series.parts[0].n_episodes):
        if key not in scores:
            break
        stretch[key] = scores[key]
    return stretch


def _replay(series: Series, stored: dict[int, Score]) -> str | None:
    """Play a stretch of stored episodes again, and say how the first that differs does so."""
    part = replace(series.parts[0], start=0, stop=len(stored), first_key=next(iter(stored)))
    with without_notes():
        answer = play_part(part)
    if isinstance(answer, str):
        return f"fails on a stored episode ({answer})"
    for score, record in zip(stored.values(), answer, strict=True):
        then = _figures(score)
        now = _figures(Score(**record))
        for name in then | now:
            # A summary takes a figure that an episode lacks for 0.
            old_value = then.get(name, 0.0)
            new_value = now.get(name, 0.0)
            if not math.isclose(old_value, new_value, rel_tol=_TOLERANCE, abs_tol=1e-9):
                was = f"{old_value:.6g}" if name in then else "none"
                return f"now has a {name} of {new_value:.6g} where {was} is stored"
    return None


def _figures(score: Score) -> dict[str, float]:
    return {"rate": score.rate} | score.extras | (score.metrics or {})
