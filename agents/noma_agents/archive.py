"""The format of agent files and checkpoints: a `.npz` of float32 arrays with a JSON header. No pickles."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.toolkit import replacing

# Weights mean something only for the features they were trained on, so a change to those needs a new one.
ARCHIVE_VERSION = 1
# Limits on a file's unpacked size and its network, so that a foreign file cannot exhaust the memory.
MAX_UNPACKED_BYTES = 2**28
MAX_WIDTH = 1024
_HEADER_FILE = "header.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, RecursionError)


def write_archive(
    path: Path, content: str, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    """Replace the file at `path` atomically. `content` is "agent" or "checkpoint"."""
    described = {"format": f"noma_agents {content}", "format_version": ARCHIVE_VERSION, **header}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER_FILE), json.dumps(described, indent=1))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                stored = np.array(array, np.float32, order="C")
                np.lib.format.write_array(member, stored, version=(1, 0), allow_pickle=False)


def read_archive(path: Path, content: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays, or a ValueError that says why the file does not fit."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError(f"it holds more than {MAX_UNPACKED_BYTES >> 20} MiB")
            header = _read_header(archive, content)
            names = [name for name in archive.namelist() if name != _HEADER_FILE]
            arrays = {name.removesuffix(".npy"): _read_array(archive.read(name), name) for name in names}
            return header, arrays
    except _DAMAGE as error:
        explains_itself = type(error) is ValueError  # its subclasses come from the decoders
        reason = error if explains_itself else "it is cut short, damaged or not a .npz file"
        raise ValueError(f"{path} is not a usable {content} file: {reason}") from None


def check_weights(weights: Mapping[str, np.ndarray], expected: Mapping[str, tuple[int, ...]]) -> None:
    """Raise unless `weights` has just the names and the shapes that are `expected`."""
    for name in sorted({*expected, *weights}):
        found = weights[name].shape if name in weights else None
        if found != expected.get(name):
            raise ValueError(f"weight {name!r} has shape {found}, but the network needs {expected.get(name)}")


def _read_header(archive: zipfile.ZipFile, content: str) -> dict[str, Any]:
    if "policy.pth" in archive.namelist():
        raise ValueError(
            "it is a Stable-Baselines3 model, which holds pickles: load it and pass it to as_policy"
        )
    header = json.loads(archive.read(_HEADER_FILE)) if _HEADER_FILE in archive.namelist() else None
    if not isinstance(header, dict) or "format" not in header:
        raise ValueError("it has no header, so noma-train did not write it")
    if header["format"] != f"noma_agents {content}":
        raise ValueError(f"its format is {header['format']!r}")
    if header.get("format_version") != ARCHIVE_VERSION:
        raise ValueError(
            f"it has format version {header.get('format_version')!r}, and this noma-gym reads version "
            f"{ARCHIVE_VERSION}; install the release that wrote it, or train again"
        )
    return header


def _read_array(stored: bytes, name: str) -> np.ndarray:
    """Unlike `np.load`, this takes no more memory than the bytes that are really there."""
    with io.BytesIO(stored) as member:
        np.lib.format.read_magic(member)
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(member)
        data = member.read()
    if dtype.kind != "f" or dtype.itemsize != 4 or len(data) != 4 * math.prod(shape):
        raise ValueError(f"{name} is not a whole array of float32")
    array = np.frombuffer(data, dtype).reshape(shape, order="F" if fortran_order else "C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds values that are not finite")
    return array.astype(np.float32)
