"""Files that are too large, cut short or of the wrong kind get one line from every reader."""

import gzip
import pickle
from functools import partial

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

from noma_gym import load
from noma_gym.files import content
from noma_gym.files.arrays import matlab, variables
from noma_gym.files.channels import read_channels
from noma_gym.files.routes import read_route
from noma_gym.files.sites import read_sites
from noma_gym.files.tables import table_formats
from support.files import assert_mentions, collection, feature, refusal, save_mat73, write

read_arrays = partial(read_channels, n_gbs=8, n_antennas=6)
H = np.random.default_rng(0).normal(size=(20, 8, 6, 2)) @ [1, 1j]
TABLE = "lat,lon,name\n" + "".join(f"48.{8001 + i},2.{3001 + i},é{i}\n" for i in range(50))


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    folder = tmp_path_factory.mktemp("good")
    np.save(folder / "h.npy", H)
    np.savez_compressed(folder / "h.npz", H=H)
    scipy.io.savemat(folder / "v6.mat", {"H": H})
    scipy.io.savemat(folder / "v7.mat", {"H": H}, do_compression=True)
    save_mat73(folder / "v73.mat", {"H": H})
    write(folder, TABLE, "sites.csv")
    write(folder, gzip.compress(TABLE.encode()), "sites.gz")
    write(folder, collection(*(feature("Point", [2, 48 + i / 99]) for i in range(9))), "sites.json")
    book = openpyxl.Workbook()
    for line in TABLE.split():
        book.active.append(line.split(","))
    book.save(folder / "sites.xlsx")
    return folder


ARRAYS = ["h.npy", "h.npz", "v6.mat", "v7.mat", "v73.mat"]
TABLES = ["sites.gz", "sites.json", "sites.xlsx"]


@pytest.mark.parametrize("name", ARRAYS + TABLES)
def test_a_cut_anywhere_is_reported(good, tmp_path, name):
    read, data = read_arrays if name in ARRAYS else read_sites, (good / name).read_bytes()
    read(good / name)
    for length in np.linspace(20, len(data) - 1, 25).astype(int):
        assert_mentions(refusal(read, write(tmp_path, data[:length], name)), "truncated")


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode()[:-8],  # inside the longitude, so a cell is missing
        TABLE.encode()[:-4],  # inside a character
        TABLE.encode("utf-16")[:-1],
        TABLE.encode() + bytes(500),
        ("lat,lon\n" + "48.80001,2.30001\n" * 30 + "48.80002,2.3").encode(),
    ],
    ids=range(5),
)
def test_a_cut_in_text_is_reported_where_it_shows(tmp_path, data):
    assert "truncated" in (message := refusal(read_sites, write(tmp_path, data))) or "interrupted" in message


@pytest.mark.parametrize("name", [*ARRAYS, *TABLES, "sites.csv"])
def test_another_reader_s_file(good, name):
    for read in (read_sites, read_route) if name in ARRAYS else (read_arrays, load):
        assert_mentions(refusal(read, good / name), "this is", ", not a")


@pytest.mark.parametrize("read", [read_sites, read_route, read_arrays, load])
def test_files_that_no_reader_takes(tmp_path, read):
    for data, phrase in [
        (b"", "empty"),
        (b"%PDF-1.7\n", "a PDF"),
        (b"\x89PNG\r\n\x1a\n", "an image"),
        (pickle.dumps([1]), "a pickle"),
        (np.random.default_rng(0).bytes(5000), "binary data"),
        (b"<!DOCTYPE html><p>Not found", ", not a"),
        (b"[[48.8, 2.3]]", ", not a"),
    ]:
        assert_mentions(refusal(read, write(tmp_path, data)), phrase)
    assert_mentions(refusal(read, tmp_path), "folder")
    assert_mentions(refusal(read, tmp_path / "absent"), "No such file")


@pytest.mark.parametrize(
    "document",
    [
        {"name": "other"},
        {"type": "FeatureCollection", "features": 3},
        collection(feature("Point", 5)),
        collection(feature("Point", [10**400, 1])),
        collection(feature("LineString", [1, 2])),
        {"fileType": "Plan", "mission": {"items": [{}]}},
    ],
    ids=range(6),
)
def test_json_of_the_wrong_shape(tmp_path, document):
    for read in (read_sites, read_route):
        assert refusal(read, write(tmp_path, document))


def test_text_past_its_limits(good, tmp_path, monkeypatch):
    with open(path := write(tmp_path, TABLE * 9), "r+b") as file:
        file.truncate(content.MAX_TEXT_BYTES + 1)  # sparse, so it takes no space
    assert_mentions(refusal(read_sites, path), "limit of 500 MB")
    monkeypatch.setattr(table_formats, "MAX_ROWS", 49)
    assert_mentions(refusal(read_sites, good / "sites.csv"), "limit of 49 rows")
    monkeypatch.setattr(content, "MAX_TEXT_BYTES", 900)
    assert_mentions(refusal(read_sites, good / "sites.gz"), "unpacks to more")


def test_a_workbook_with_a_stray_cell_far_away(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ50000"] = "lat", "stray"
    book.save(tmp_path / "a.xlsx")
    assert_mentions(refusal(read_sites, tmp_path / "a.xlsx"), "ZZ50000", "limit")


@pytest.mark.parametrize("name", ARRAYS)
def test_arrays_past_the_limit(good, monkeypatch, name):
    monkeypatch.setattr(variables, "MAX_VALUES", H.size - 1)
    assert_mentions(refusal(read_arrays, good / name), "(20, 8, 6)", "limit")


def test_sizes_are_known_before_loading(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", (10**10, 8, 6), complex, chunks=(10, 8, 6))  # 7 TB, none of it written
    assert_mentions(refusal(read_arrays, tmp_path / "h.h5"), "limit of 32,000,000")
    scipy.io.savemat(tmp_path / "s.mat", {"s": {"H": np.zeros((2000, 8, 6))}}, do_compression=True)
    monkeypatch.setattr(matlab, "_MAX_BYTES", 10**5)
    monkeypatch.delattr(scipy.io, "loadmat")
    assert_mentions(refusal(read_arrays, tmp_path / "s.mat"), "'s'", "limit")


def test_prose_is_refused_in_words(tmp_path):
    words = ["the", "position", "lat", "lon", "x", "y", "is", "2.5", "lat,lon", *"1NEm,,;.\n\n\t"]
    rng = np.random.default_rng(0)
    texts = ["Each has its lat/lon, a name\nand a height, a power, and so on.\n"]
    texts += [" ".join(rng.choice(words, 20)) for _ in range(60)]
    for text in texts:
        for read in (read_sites, read_route):
            assert refusal(read, write(tmp_path, text))


@pytest.mark.parametrize("properties", ["mast 7", 7, ["a"]])
@pytest.mark.parametrize(("kind", "coordinates"), [("Point", [7, 46]), ("LineString", [[7, 46], [7, 47]])])
def test_properties_that_are_no_object(tmp_path, kind, coordinates, properties):
    path = write(tmp_path, collection(feature(kind, coordinates) | {"properties": properties}))
    for read in (read_sites, read_route):
        assert_mentions(refusal(read, path), "properties of feature 1", "object")
