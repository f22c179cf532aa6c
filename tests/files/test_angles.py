"""Latitudes and longitudes that are split over columns, or run together in one."""

import pytest

from noma_gym.files.sites import read_sites
from support.files import assert_mentions, assert_places, refusal, write

SOUTH_WEST = [(-33.87, -70.51)]
NORTH_EAST = [(33.87, 70.51)]
PARTS = "-33,52,12,-70,30,36"
LETTERED = "33,52,12,S,70,30,36,W"


@pytest.mark.parametrize("spell", [str, str.lower, str.upper])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Lat_Grados,Lat_Minutos,Lat_Segundos,Lon_Grados,Lon_Minutos,Lon_Segundos", PARTS),
        ("Breite Grad,Breite Minuten,Breite Sekunden,Länge Grad,Länge Minuten,Länge Sekunden", PARTS),
        ("lat,lat_minutes,lat_secondes,lon,lon_minutes,lon_secondes", PARTS),
        ("LatD,LatM,LatS,LonD,LonM,LonS", PARTS),
        ("Latitude,Min,Sec,Longitude,Min.1,Sec.1", PARTS),
        ("Latitude,,,Longitude,,", PARTS),
        ("Latitude,,,Longitude,,\ndeg,min,sec,deg,min,sec", PARTS),
        ("Latitude,,,,Longitude,,,", LETTERED),
        ("lat_deg,lat_min,lat_sec,dir,lon_deg,lon_min,lon_sec,dir2", LETTERED),
        ("LAT_N_S,LAT_DEG,LAT_MIN,LAT_SEC,LONG_E_W,LONG_DEG,LONG_MIN,LONG_SEC", "S,33,52,12,W,70,30,36"),
        ("lat,,lon,", "33.87,S,70.51,W"),
        ("Latitude,Longitude,North/South,East/West", "33.87,70.51,S,W"),
        ("lat,lon,lat_hemisphere,lon_hemisphere", "33.87,70.51,Sur,Oeste"),
        ("Latitud Sur,Longitud Oeste", "33.87,70.51"),
        ("GPSDateTime,GPSLatitude,GPSLongitude", "2024:01:01 10:00:00,33 deg 52' 12\" S,70 deg 30' 36\" W"),
    ],
)
def test_no_part_is_lost(tmp_path, header, row, spell):
    assert_places(read_sites(write(tmp_path, f"{spell(header)}\n{row}\n")), SOUTH_WEST)


@pytest.mark.parametrize(
    "text",
    [
        "Latitude (+N/-S),Longitude (+E/-W)\n33.87,70.51\n",
        "lat (south negative),lon (west negative)\n33.87,70.51\n",
        "lat,lon,direction\n33.87,70.51,W\n",
        "lat,,lon,\n33.87,5,70.51,6\n",
    ],
)
def test_what_only_looks_like_a_part_is_left(tmp_path, text):
    assert_places(read_sites(write(tmp_path, text)), NORTH_EAST)


def test_whole_degrees_are_pointed_out(tmp_path):
    sites = read_sites(write(tmp_path, "lat,a,b,lon,c,d\n33,52,12,70,30,36\n34,1,2,70,3,4\n"))
    assert_mentions(sites.notes, "whole degrees", "lat_min")


@pytest.mark.parametrize(
    ("text", "unit"),
    [("lat,ns,lon,ew\n3352.2,S,07030.6,W\n", "ddmm"), ("lat,lon\n-335212,-703036\n", "ddmmss")],
)
def test_parts_that_run_together(tmp_path, text, unit):
    path = write(tmp_path, text)
    message = refusal(read_sites, path)
    assert message.endswith(f"sites_angle_unit to {unit}") and ("metres" in message) == ("ns" not in text)
    assert_places(read_sites(path, sites_angle_unit=unit), SOUTH_WEST)
