"""The files of a sweep's finished parts.

A file says which series it belongs to and with which key it starts. Its name is only a label, so an episode
is found again wherever its scenario, policy and seed have moved in the sweep's lists.
"""

import itertools
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from noma_gym.envs.core.scoring import Score
from noma_gym.experiments.runs import Run
from noma_gym.experiments.sweep.parts import Origin, Part, Series
from noma_gym.files.own.atomic import replacing


class StoredEpisode(NamedTuple):
    """An episode's score, and what played it."""

    score: Score
    origin: Origin


class PartFiles:
    """The parts in a folder. A damaged file counts as missing.

    Args:
        path: The folder of the files, which need not exist until one is saved.
        old_headers: By file name, what the files of format version 1 do not say of themselves.
    """

    def __init__(self, path: Path, old_headers: dict[str, dict[str, Any]]) -> None:
        self._path = path
        self._old_headers = old_headers
        self._names_by_series: dict[str, set[str]] = defaultdict(set)
        for file in path.glob("*.json"):
            if found := self._read(file.name):
                series_digest, _ = found
                self._names_by_series[series_digest].add(file.name)

    def kept(self, series: Series) -> dict[int, StoredEpisode]:
        """By key, the stored episodes among those that the series asks for."""
        stored: dict[int, StoredEpisode] = {}
        for name in sorted(self._names_by_series[series.digest]):
            if found := self._read(name):
                _, episodes = found
                stored.update(episodes)
        return {key: stored[key] for key in series.keys if key in stored}

    def run(self, series: Series) -> Run | None:
        """The episodes of one seed after another, or None if any is missing."""
        kept = self.kept(series)
        keys = series.keys
        return Run([kept[key].score for key in keys]) if kept.keys() >= set(keys) else None

    def save(self, series: Series, part: Part, scores: list[dict[str, Any]]) -> None:
        """Never replaces other episodes, which hold the part's name if the sweep's lists have changed."""
        name = f"{part.name}.json"
        if (self._path / name).exists():
            name = f"{part.name}-{series.digest}-{part.first_key:x}-{part.n_episodes}.json"
        header = series.origin._asdict() | {"series": series.digest, "first_key": part.first_key}
        self._path.mkdir(exist_ok=True)
        write_json(self._path / name, header | {"outcomes": scores})
        self._names_by_series[series.digest].add(name)

    def _read(self, name: str) -> tuple[str, dict[int, StoredEpisode]] | None:
        """The digest of the file's series, and its episodes by key."""
        try:
            content = json.loads((self._path / name).read_bytes())
            if "series" not in content:
                content = self._old_headers[name] | content
                if len(content["outcomes"]) != content["n_episodes"]:
                    return None
            origin = Origin(**{field: content[field] for field in Origin._fields if field in content})
            episodes = [StoredEpisode(Score(**fields), origin) for fields in content["outcomes"]]
            return str(content["series"]), dict(enumerate(episodes, content["first_key"]))
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None


def missing_pieces(part: Part, kept: dict[int, StoredEpisode]) -> Iterator[Part]:
    """Each stretch of the part that is not stored. That is all or none, unless the cuts have moved."""
    for is_kept, stretch in itertools.groupby(part.keys, kept.__contains__):
        if not is_kept:
            keys = list(stretch)
            start = part.start + keys[0] - part.first_key
            yield replace(part, start=start, stop=start + len(keys), first_key=keys[0])


def write_json(path: Path, content: dict[str, Any], indent: int | None = None) -> None:
    with replacing(path) as file:
        file.write(json.dumps(content, indent=indent).encode())
