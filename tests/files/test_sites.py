import pickle

import numpy as np
import pyproj
import pytest

from noma_gym.files.projection import stretch
from noma_gym.files.sites import read_sites
from support.files import assert_mentions, collection, feature, refusal, sample, write

EARTH = pyproj.Geod(ellps="WGS84")


def listing(folder, points, **options):
    return read_sites(write(folder, "lat,lon\n" + "".join(f"{a},{b}\n" for a, b in points)), **options)


def corner(lat, lon):
    """A point, and the points 500 m east and 500 m north of it."""
    return [(lat, lon), *(EARTH.fwd(lon, lat, bearing, 500)[1::-1] for bearing in (90, 0))]


@pytest.mark.parametrize("place", [(48.86, 2.35), (-37.8, 144.9), (-16.8, 179.999), (78.2, 15.6), (0, 0)])
def test_the_map_has_true_lengths_with_x_east_and_y_north(tmp_path, place):
    positions = listing(tmp_path, corner(*place)).positions_m
    np.testing.assert_allclose(positions[1:] - positions[0], [[500, 0], [0, 500]], atol=0.1)


def test_longitudes_up_to_360_are_the_same_places(tmp_path):
    east, west = (listing(tmp_path, [(40.7, turn - 74), (40.8, turn - 73.9)]) for turn in (360, 0))
    np.testing.assert_allclose(east.positions_m, west.positions_m, atol=1e-6)


def test_far_from_the_centre_the_map_is_stretched_evenly_and_says_so(tmp_path):
    sites = listing(tmp_path, corner(39, -98) + corner(39.1, -98) + corner(47.6, -122.3))
    east, north = sites.positions_m[7:] - sites.positions_m[6]
    expected = 500 * (1 + stretch(EARTH.inv(-98, 39.1, -122.3, 47.6)[2]))
    assert np.linalg.norm([east, north], axis=1) == pytest.approx(expected, rel=1e-3)
    assert abs(east @ north) < 100
    assert_mentions(sites.notes, "3% too long", "sites_centre")


def test_a_list_across_the_globe_needs_a_region(tmp_path):
    path = write(tmp_path, "lat,lon\n48.8,2.3\n48.9,2.4\n48.7,2.2\n-37.8,144.9\n")
    assert_mentions(refusal(read_sites, path), "row 5", "sites_centre", "sites_within_km")
    sites = read_sites(path, sites_within_km=100)
    assert len(sites.positions_m) == 3
    assert_mentions(sites.notes, "left out row 5")
    sites = read_sites(path, sites_centre="-37.8, 144.9")
    assert sites.positions_m[3] == pytest.approx([0, 0], abs=1e-6) and np.isfinite(sites.positions_m).all()
    assert_mentions(refusal(read_sites, path, sites_centre="0, 0", sites_within_km=1), "no site is within")
    assert_mentions(refusal(read_sites, path, sites_centre="Paris"), "sites_centre", "'Paris'")


def test_a_projection_survives_pickling(tmp_path):
    sites = listing(tmp_path, corner(48.86, 2.35))
    copy = pickle.loads(pickle.dumps(sites.projection))
    assert copy.to_metres(48.86, 2.35).tolist() == sites.positions_m[0].tolist()


SECTORS = "name,lat,lon,height\nb1,48.9,2.4,\na,48.8,2.3,20\nb2,48.9,2.4,35\nb3,48.90000000001,2.4,30\n"


def test_sectors_merge_into_the_list_without_them(tmp_path):
    sites = read_sites(write(tmp_path, SECTORS))
    assert list(sites.names) == ["b1", "a"] and sites.heights_m.tolist() == [35, 20]
    assert sites.positions_m.tolist() == listing(tmp_path, [(48.9, 2.4), (48.8, 2.3)]).positions_m.tolist()
    assert len(sites.notes) == 1
    assert_mentions(sites.notes, "merged 2 rows (4, 5)", "sites_same_position")


def test_a_site_with_no_height_is_noted(tmp_path):
    sites = read_sites(write(tmp_path, "x,y,height\n0,0,30\n500,0,\n"))
    assert sites.heights_m[0] == 30 and np.isnan(sites.heights_m[1])
    assert_mentions(sites.notes, "row 3", "gbs_height_m")


def test_sectors_can_be_kept_or_refused(tmp_path):
    path = write(tmp_path, SECTORS)
    assert list(read_sites(path, sites_same_position="keep").names) == ["b1", "a", "b2", "b3"]
    assert_mentions(refusal(read_sites, path, sites_same_position="error"), "row 4", "row 2")


@pytest.mark.parametrize("header", ["ELEVATION", "alt", "Height ASL", "altitude_m"])
def test_an_altitude_is_not_an_antenna_height_unless_named(tmp_path, header):
    path = write(tmp_path, f"lat,lon,{header}\n48.8,2.3,120\n")
    sites = read_sites(path)
    assert np.isnan(sites.heights_m).all()
    assert_mentions(sites.notes, header, "sites_height_column")
    assert read_sites(path, sites_height_column=header).heights_m.tolist() == [120]


@pytest.mark.parametrize(
    ("header", "cell", "unit"),
    [("height_ft", "100", None), ("height", "100 ft", None), ("height", "100", "ft")],
)
def test_feet(tmp_path, header, cell, unit):
    path = write(tmp_path, f"lat,lon,{header}\n48.8,2.3,{cell}\n")
    assert read_sites(path, sites_height_unit=unit).heights_m == pytest.approx([30.48])
    assert np.isnan(read_sites(path, sites_height_column="none").heights_m).all()


def test_geojson_features_that_are_not_points_are_named(tmp_path):
    points = feature("MultiPoint", [[2.3, 48.8, 90], [2.4, 48.9, 95]], name="pair")
    path = write(tmp_path, collection(points, feature("Polygon", [[[2, 48], [3, 48], [2, 49]]])))
    assert_mentions(refusal(read_sites, path), "feature 2 is not a point", "sites_bad_rows")
    sites = read_sites(path, sites_bad_rows="skip")
    assert list(sites.names) == ["pair", "pair"] and np.isnan(sites.heights_m).all()
    assert_mentions(sites.notes, "feature 2", "'altitude'")
    path = write(tmp_path, collection(points, {"type": "Feature", "geometry": None, "properties": None}))
    assert_mentions(refusal(read_sites, path), "feature 2", "not a number")


def test_geojson_in_another_coordinate_system(tmp_path):
    one_degree_m = 6378137 * np.pi / 180  # at the equator of Web Mercator
    document = collection(feature("Point", [30 * one_degree_m, 0]))
    document["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    centre = read_sites(write(tmp_path, document)).projection
    assert (centre.lat_deg, centre.lon_deg) == pytest.approx((0, 30))


def test_a_lone_geojson_feature(tmp_path):
    assert list(read_sites(write(tmp_path, feature("Point", [2.3, 48.8], id=7))).names) == ["7"]


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("sites_melbourne_optus.csv", 125, (-37.81517, 144.97476)),
        ("sites_paris_semicolon.csv", 2014, (48.864114, 2.332143)),
    ],
)
def test_public_lists(name, count, first):
    sites = read_sites(sample(name))
    assert len(sites.positions_m) == count and np.isnan(sites.heights_m).all()
    assert sites.projection.to_degrees(sites.positions_m[0]) == pytest.approx(first, abs=1e-6)
