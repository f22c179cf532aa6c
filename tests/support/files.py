"""Writers and checks shared by the tests of the readers."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from noma_gym.files.errors import FileError

SAMPLES = Path(__file__).parents[3] / "shared" / "samples"
CASES = Path(__file__).parents[1] / "files" / "cases"  # invented, after the form of public files


def sample(name):
    if not (SAMPLES / name).exists():
        pytest.skip(f"the public sample {name} is not beside the checkout")
    return SAMPLES / name


def write(folder, content, name="file.csv", encoding="utf-8"):
    text = json.dumps(content) if isinstance(content, dict) else content
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return folder / name


def refusal(read, *arguments, **options):
    """The one line with which `read` refuses, less the path that it starts with."""
    with pytest.raises(FileError) as caught:
        read(*arguments, **options)
    message = str(caught.value)
    assert len(message.splitlines()) == 1 and message.startswith(f"{arguments[0]}: ")
    return message.removeprefix(f"{arguments[0]}: ")


def assert_mentions(text, *phrases):
    whole = text if isinstance(text, str) else " ".join(text)
    assert [phrase for phrase in phrases if phrase not in whole] == [], whole


def in_degrees(found):
    """(P, 2) the latitudes and longitudes of a site list or a route."""
    metres = found.positions_m if hasattr(found, "positions_m") else found.waypoints_m[:, :2]
    return np.column_stack(found.projection.to_degrees(metres))


def assert_places(found, places, heights=None):
    np.testing.assert_allclose(in_degrees(found), places, atol=1e-7, rtol=0)
    if heights is not None:
        np.testing.assert_allclose(
            found.heights_m if hasattr(found, "heights_m") else found.waypoints_m[:, 2], heights, atol=1e-6
        )


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def save_mat73(path, variables):
    """As MATLAB lays out version 7.3: a dict is a struct, and a list is a row of cells."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                put(node, field, inner)
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            references = [[put(store, str(len(store)), item).ref] for item in value]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        else:
            data = np.ascontiguousarray(np.atleast_2d(value).T)
            data = (
                data.view([("real", "f8"), ("imag", "f8")]) if np.iscomplexobj(data) else data.astype(float)
            )
            node, kind = group.create_dataset(name, data=data, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
