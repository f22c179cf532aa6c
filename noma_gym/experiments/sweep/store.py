"""A sweep's folder: what it was started with, and a file for each finished part."""

import json
import logging
from pathlib import Path
from typing import Any

from noma_gym.envs.core.scoring import Outcome
from noma_gym.experiments.runs import Run
from noma_gym.experiments.sweep.parts import Part
from noma_gym.files.own.atomic import replacing
from noma_gym.files.own.results import FORMAT_VERSION

MANIFEST = "sweep.json"


class Store:
    """Opens the folder, or starts it. One that was started with another manifest is refused untouched."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder = folder
        if (folder / MANIFEST).exists():
            begun = read_manifest(folder)
            if changed := _differences(begun, json.loads(json.dumps(manifest))):
                raise ValueError(
                    f"{folder} holds a sweep that differs in {', '.join(changed)}; "
                    "restore that, or write to another folder"
                )
            if (version := begun.get("noma_gym_version")) != manifest["noma_gym_version"]:
                logging.getLogger("noma_gym").warning(
                    f"noma-gym {version} began this sweep, and its parts stand as they are. If the release "
                    "notes have since corrected a result that it uses, write to another folder."
                )
        elif folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
            raise ValueError(f"{folder} is not empty and holds no sweep; write to another folder")
        else:
            folder.mkdir(parents=True, exist_ok=True)
            _write_json(folder / MANIFEST, manifest, indent=2)
        (folder / "parts").mkdir(exist_ok=True)

    def save(self, part: Part, outcomes: list[dict[str, Any]]) -> None:
        source = {} if part.source_digest is None else {"source_digest": part.source_digest}
        _write_json(self._path(part), {"format_version": FORMAT_VERSION, "outcomes": outcomes} | source)

    def is_from_other_code(self, part: Part) -> bool:
        """Whether the file of a finished part's policy or generator has changed since."""
        if part.source_digest is None:
            return False
        return json.loads(self._path(part).read_bytes()).get("source_digest") not in (
            None,
            part.source_digest,
        )

    def load(self, part: Part) -> Run | None:
        """None if the part is still to play. A damaged file counts as missing."""
        try:
            outcomes = [Outcome(**fields) for fields in json.loads(self._path(part).read_bytes())["outcomes"]]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
        return Run(outcomes) if len(outcomes) == part.stop - part.start else None

    def _path(self, part: Part) -> Path:
        return self.folder / "parts" / f"{part.name}.json"


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        found = manifest["format_version"]
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        raise ValueError(f"{folder} is not the folder of a sweep: it has no readable {MANIFEST}") from None
    if found != FORMAT_VERSION:
        raise ValueError(f"{folder} has format version {found!r}, but this package reads {FORMAT_VERSION}")
    return manifest


def _differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    changed = [name for name in new if old.get(name, False) != new[name]]
    words = {"inputs_digest": "the content of an input file", "weights": "the weights of a model"}
    return [words.get(name, name) for name in changed if name not in ("varied", "noma_gym_version")]


def _write_json(path: Path, content: dict[str, Any], indent: int | None = None) -> None:
    with replacing(path) as file:
        file.write(json.dumps(content, indent=indent).encode())
