"""Site lists that mix operators or radios, and keeping one of them."""

import pytest

from noma_gym.files.sites import read_sites
from support.files import CASES, assert_mentions, collection, feature, write


def sites_with(folder, header, values):
    rows = "".join(f'{500 * row},0,"{value}"\n' for row, value in enumerate(values))
    return write(folder, f"x,y,{header}\n{rows}")


def kept_rows(path, keep):
    return (read_sites(path, sites_keep=keep).positions_m[:, 0] / 500).tolist()


def test_operators_under_an_unforeseen_header():
    path = CASES / "company.geojson"
    assert_mentions(read_sites(path).notes, "mix operators", "'company=Alpha'")
    sites = read_sites(path, sites_keep="company=Alpha")
    assert len(sites.positions_m) == 3 and sites.notes == []


@pytest.mark.parametrize("header", ["column 3", "Firma", "type", "name", ""])
@pytest.mark.parametrize(
    ("values", "what"),
    [
        (["Alpha", "Beta", "Alpha", "Beta"], "operators"),
        (["Alpha"] * 150 + ["Beta"] * 150, "operators"),  # sorted, so that the first rows do not show it
        (["Vodafone", "O2", "Telekom"], "operators"),
        (["262-01", "262-02", "262-01"], "operators"),
        (["LTE800", "UMTS 2100", "GSM"], "radios"),
        (["4G", "2G/3G", "4G/5G"], "radios"),
    ],
    ids=range(6),
)
def test_the_values_tell_and_the_advice_works(tmp_path, header, values, what):
    path = sites_with(tmp_path, header, values)
    [note] = read_sites(path).notes
    assert f"mix {what}" in note
    keep = note.split("set sites_keep to ")[1].strip("'.")
    assert kept_rows(path, keep) == [row for row, value in enumerate(values) if values[0] in value]


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("name", ["Ash", "Birch", "Cedar", "Dogwood"]),
        ("name", [f"Optus Mall {number}" for number in range(30)]),
        ("kind", ["roof", "mast", "roof", "mast"]),
        ("shared", ["yes", "no", "no", "no"]),
        ("since", ["2020-01-01", "2021-05-01", "2020-01-01"]),
        ("district", ["Harbour", "Harbour", "Hill", "Hill"]),
        ("radio", ["LTE, NR", "GSM, LTE", "LTE"]),
    ],
    ids=range(7),
)
def test_other_columns_get_no_note(tmp_path, header, values):
    assert read_sites(sites_with(tmp_path, header, values)).notes == []


def test_keep_matches_a_cell_that_lists_several():
    path = CASES / "radio_list.csv"
    assert_mentions(read_sites(path).notes, "'LTE' (7), 'GSM' (4), 'NR' (3)")
    sites = read_sites(path, sites_keep="radio=LTE")
    assert list(sites.names) == list("0124568")
    assert_mentions(sites.notes, "'LTE, NR' (3)")
    assert list(read_sites(path, sites_keep="radio=LTE, NR").names) == list("048")


def test_the_ways_to_list_values(tmp_path):
    listing = ["lte", "GSM;LTE", "GSM / LTE", "LTE+NR", "GSM|LTE", "GSM UMTS LTE", "GSM & LTE"]
    path = sites_with(tmp_path, "radio", [*listing, "GSM", "LTE-M", "VoLTE"])
    assert kept_rows(path, "radio=LTE") == list(range(len(listing)))
    assert_mentions(read_sites(path, sites_keep="radio=LTE").notes, "leaves out 'LTE-M' (1);")
    assert kept_rows(sites_with(tmp_path, "band", ["2", "2,6", "2/7", "20"]), "band=2") == [0, 2]
    radios = [["GSM", "LTE"], ["GSM"], ["LTE"]]
    points = (feature("Point", [7 + i / 99, 46], name=str(i), radio=own) for i, own in enumerate(radios))
    assert list(read_sites(write(tmp_path, collection(*points)), sites_keep="radio=LTE").names) == ["0", "2"]
