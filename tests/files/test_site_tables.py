"""However a table is saved, it gives the sites of the clean file."""

import gzip

import numpy as np
import openpyxl
import pytest

from noma_gym.files.sites import read_sites
from support.files import assert_mentions, collection, feature, refusal, write

ROWS = [("Gare é", 48.875, 2.36, 30.5), ("Louvre", 48.86, 2.3375, 25.0), ("Cité", 48.8525, 2.35, 41.25)]


def table(header, template, end="\n"):
    return end.join([header, *(template.format(*row) for row in ROWS), ""])


CLEAN = table("name,lat,lon,height", "{},{},{},{}")
SEMICOLONS = CLEAN.replace(",", ";")


def assert_clean(sites):
    degrees = np.column_stack(sites.projection.to_degrees(sites.positions_m))
    np.testing.assert_allclose(degrees, [row[1:3] for row in ROWS], atol=1e-9, rtol=0)
    np.testing.assert_allclose(sites.heights_m, [row[3] for row in ROWS])
    assert list(sites.names) == [row[0] for row in ROWS]


FORMS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": table("name  lat lon height", ' "{}"   {} {}  {}'),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": table("name,lat,lon,height", '{},"{}","{}","{}"').replace(".", ","),
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "title": "Site locations, with lat and lon\nLocation,Paris\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing delimiter": table("name,lat,lon,height", "{},{},{},{},"),
    "padding": table(" name , lat , lon , height ", " {} , {} , {} , {} "),
    "units row": table("name,lat,lon,height\n,deg,°,[m]", "{},{},{},{}"),
    "capitals": table("NAME,LATITUDE,LONGITUDE,ANTENNA_HEIGHT", "{},{},{},{}"),
    "long headers": table("Site Name,Latitude (°N),Lng [WGS84],Height AGL (m)", "{},{},{},{}"),
    "run together": table("sitename,SiteLat,GPSLongitude,towerheight", "{},{},{},{}"),
    "german": table("Bezeichnung;Breite;Länge;Höhe", "{};{};{};{}"),
    "other order": table("height,long,x,y,lat,name", "{3},{2},1,2,{1},{0}"),
    "elevation beside height": table("name,lat,lon,ground_height,elevation,height", "{},{},{},90,90,{}"),
    "units in cells": table("name,lat,lon,height", "{},{}° N,E{},{} m"),
    "pair": table("name,coordinates,height", '{},"{}, {}",{}'),
    "pair beside an address": table("name,location,gps,height", '{},1 High Street,"({},{})",{}'),
    "pair with its order": table("name;lon, lat;height", "{0};{2} {1};{3}"),
    "pair with decimal commas": table("name;position;height", "{};{}, {};{}").replace(".", ","),
    "pair with letters": table("name;position;height", "{0};{2}E {1}N;{3}"),
    "wkt": table("name,geometry,height", "{0},POINT ({2} {1}),{3}"),
    "json cell": table("name;geo_shape;height", '{0};"{{""coordinates"": [{2}, {1}]}}";{3}'),
    "minutes and seconds": CLEAN.replace("48.875", "48°52'30''N").replace("2.3375", "2 20 15"),
    "geojson": collection(*(feature("Point", [lon, lat], name=n, Height=h) for n, lat, lon, h in ROWS)),
    "gzip": gzip.compress(CLEAN.encode()),
    "stray byte": (CLEAN.replace("height", "height,éàèùç")).encode().replace("Cité".encode(), b"Cit\xe9"),
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(tmp_path, form):
    assert_clean(read_sites(write(tmp_path, FORMS[form])))


def test_a_clean_file_has_no_notes_and_a_title_has_one(tmp_path):
    assert read_sites(write(tmp_path, CLEAN)).notes == []
    assert_mentions(read_sites(write(tmp_path, FORMS["title"])).notes, "header is row 4", "1, 2")


def test_a_code_page_is_reported_and_can_be_named(tmp_path):
    sites = read_sites(write(tmp_path, "название;широта;долгота\n Кремль ;55,75;37,62\n", encoding="cp1251"))
    assert list(sites.names) == ["Кремль"]
    assert_mentions(sites.notes, "cp1251", "sites_encoding")
    path = write(tmp_path, "name,lat,lon\nŁódź,51.76,19.46\n", encoding="cp1250")
    assert list(read_sites(path, sites_encoding="cp1250").names) == ["Łódź"]
    assert_mentions(refusal(read_sites, path, sites_encoding="utf-8"), "line 2", "sites_encoding")


def workbook(path, sheets, first_row=1, first_column=1):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for r, row in enumerate(rows, first_row):
            for c, value in enumerate(row, first_column):
                sheet.cell(r, c, value)
    book.save(path)
    return path


def test_workbook_rows_and_columns_keep_their_numbers(tmp_path):
    rows = [["Sites"], ["name", "lat", "lon", "height"], *ROWS]
    path = workbook(tmp_path / "a.xlsx", {"read me": [["hello"]], "data": rows}, 3, 2)
    assert_clean(read_sites(path))
    assert_clean(read_sites(path, sites_lat_column="3", sites_header_row=4))
    workbook(path, {"data": [*rows, [], ["d", "north", 2.3, 5]]}, 3, 2)
    assert_mentions(refusal(read_sites, path), "row 9", "'lat'", "'north'")


def test_two_sheets_of_sites_need_a_choice(tmp_path):
    header = ["name", "lat", "lon", "height"]
    path = workbook(tmp_path / "a.xlsx", {"old": [header, ROWS[0]], "new": [header, *ROWS]})
    assert_mentions(refusal(read_sites, path), "'old', 'new'", "sites_sheet")
    assert_clean(read_sites(path, sites_sheet="New"))


def test_a_workbook_s_numbers_are_never_thousands(tmp_path):
    path = workbook(tmp_path / "a.xlsx", {"a": [["x", "y"], [1.234, 500], ["2,5", 600]]})
    assert read_sites(path).positions_m.tolist() == [[1.234, 500], [2.5, 600]]


@pytest.mark.parametrize("header", ["", "radio,mcc,net,area,cell,unit,lon,lat,range,a,b,c,d,e\n"])
def test_opencellid(tmp_path, header):
    rows = "".join(f"LTE,208,1,9,{7 + i},0,{row[2]},{row[1]},900,1,1,0,0,0\n" for i, row in enumerate(ROWS))
    sites = read_sites(write(tmp_path, gzip.compress((header + rows).encode()), "208.csv.gz"))
    np.testing.assert_array_equal(sites.positions_m, read_sites(write(tmp_path, CLEAN)).positions_m)
    assert list(sites.names) == ["7", "8", "9"] and np.isnan(sites.heights_m).all()


def test_options_name_the_columns(tmp_path):
    path = write(tmp_path, table("a,b,c,d", "{},{},{},{}"))
    assert_mentions(refusal(read_sites, path), "'a', 'b', 'c', 'd'", "sites_lat_column")
    options = [f"sites_{role}_column" for role in ("name", "lat", "lon", "height")]
    assert_clean(read_sites(path, **dict(zip(options, "ABcd", strict=True))))
    assert_mentions(refusal(read_sites, path, **dict(zip(options, "abcz", strict=True))), "'z'", "'d'")
    path = write(tmp_path, table("", "{}:{}:{}:{}"))
    numbered = dict(zip(options, "1234", strict=True))
    assert_clean(read_sites(path, sites_header_row=0, sites_delimiter=":", **numbered))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x,y\n1200.5,-300\n0,7\n", [[1200.5, -300], [0, 7]]),
        ("x;y\n1.200,5;\u2212300\n1.000;7,5\n", [[1200.5, -300], [1000, 7.5]]),
        ('x,y\n"1,200.5",1 000\n"1,000",7\n', [[1200.5, 1000], [1000, 7]]),
        ("x;y\n48,1;200\n1,234;7\n", [[48.1, 200], [1.234, 7]]),
        ("Easting (km),Northing (km)\n1.5,2\n0,0\n", [[1500, 2000], [0, 0]]),
        ("x,y\n0,0\n50,0\n25,43.3\n", [[0, 0], [50, 0], [25, 43.3]]),
    ],
)
def test_metres_are_kept_as_they_are(tmp_path, text, expected):
    sites = read_sites(write(tmp_path, text))
    assert sites.positions_m.tolist() == expected and sites.projection is None


def test_a_mark_that_could_be_either_asks(tmp_path):
    path = write(tmp_path, "x;y\n1,234;500\n2,500;900\n")
    assert_mentions(refusal(read_sites, path), "row 2", "'x'", "'1,234'", "sites_decimal")
    assert read_sites(path, sites_decimal="comma").positions_m[:, 0].tolist() == [1.234, 2.5]
    assert read_sites(path, sites_decimal="point").positions_m[:, 0].tolist() == [1234, 2500]


@pytest.mark.parametrize(
    ("row", "phrases"),
    [
        ("d,north,2.3,5", ["'lat'", "'north'", "sites_lat_column"]),
        ("d,48.8,,5", ["'lon'", "not a number"]),
        ("d,inf,2.3,5", ["'lat'", "not a number"]),
        ("d,48.8 E,2.3,5", ["'lat'", "not a number"]),
        ("d,148.8,2.3,5", ["'lat'", "-90 to 90"]),
        ("d,48.8,402,5", ["'lon'", "-180 to 360"]),
        ("d,0,0,5", ["no position"]),
        ("d,2.35,48.86,5", ["swapped"]),
        ("d,48.8,2.3,tall", ["'height'", "sites_height_column"]),
        ("d,48.8,2.3,-5", ["'height'", "from 0 to"]),
        ("d,48,8,2,3,5", ["more cells"]),
        ("Total,48.8,2.3,5", ["totals"]),
    ],
)
def test_a_bad_row_is_named_and_skipped_only_on_request(tmp_path, row, phrases):
    path = write(tmp_path, f"{CLEAN}\n{row}\n")
    assert_mentions(refusal(read_sites, path), "row 6", "sites_bad_rows", *phrases)
    sites = read_sites(path, sites_bad_rows="skip")
    assert_clean(sites)
    assert_mentions(sites.notes, "left out row 6")


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("lat,Latitude,lon\n1,2,3\n", ["1 ('lat'), 2 ('Latitude')", "sites_lat_column"]),
        ("lat_deg,lat_min,lat_sec,lon_deg\n48,52,30,2\n", ["'lat_sec'", "only one coordinate"]),
        ("X,Y\n2.3601,48.8752\n2.3375,48.86\n", ["look like degrees", "sites_lon_column", "sites_x_column"]),
        ("lat,lon\n144.97,-37.81\n144.95,-37.82\n", ["row 2", "swapped"]),
        ("lat,lon\n5411932,448251\n", ["row 2", "sites_x_column"]),
        ('name,lat,lon\n"a,48,2\nb,49,3\nc,50,4\n', ["row 2", "quote"]),
        ("id\tx\ty\theight\na\t\t300\t30\nb\t500\t600\t25\n", ["row 2", "'x'"]),
        ("id x y height\na 300 30\nb 500 600 25\n", ["row 2", "fewer cells"]),
        ("name,lat,lon\n", ["no rows"]),
        (" \n\n", ["no table"]),
    ],
)
def test_a_doubtful_file_is_not_guessed_at(tmp_path, text, phrases):
    assert_mentions(refusal(read_sites, write(tmp_path, text)), *phrases)


def test_the_order_of_a_pair_is_evident_noted_or_given(tmp_path):
    def centre(cell, **options):
        sites = read_sites(write(tmp_path, f"id;coordinates\n1;{cell}\n"), **options)
        return pytest.approx((sites.projection.lat_deg, sites.projection.lon_deg)), len(sites.notes)

    assert centre("-37.8, 144.9") == ((-37.8, 144.9), 0)
    assert centre("144.9, -37.8") == ((-37.8, 144.9), 1)
    assert centre("2.3, 48.8") == ((2.3, 48.8), 1)
    assert centre("2.3, 48.8", sites_order="lon-lat") == ((48.8, 2.3), 0)
    assert centre("33°52'12\"S 70°30'W") == ((-33.87, -70.5), 0)
