"""Columns are chosen by their values as well as their headers, and the choice is shown."""

import numpy as np
import pytest

from noma_gym.files.routes import read_route
from noma_gym.files.sites import read_sites
from support.files import CASES, assert_mentions, assert_places, collection, feature, refusal, write

PLACES = [(46.1, 7.2), (46.1005, 7.2), (46.101, 7.2)]
LATS, LONS = zip(*PLACES, strict=True)
HEIGHTS = [20, 50, 80]
TIMES = [0, 10, 20]
E7 = [461000000, 461005000, 461010000], 72000000
MICROSECONDS = [5_000_000, 15_000_000, 25_000_000]


def table(folder, columns, repeat=1):
    """Three rows from a header and a value, or three, for each column. The first row comes `repeat` times."""
    cells = [x if isinstance(x, list | tuple) else [x] * 3 for x in columns.values()]
    rows = [";".join(map(str, row)) for row in zip(*cells, strict=True)]
    return write(folder, "\n".join([";".join(columns), *rows[:1] * repeat, *rows[1:], ""]))


def log(folder, columns, repeat=1):
    return table(folder, {"lat": LATS, "lon": LONS} | columns, repeat)


DIALECTS = {
    "GLOBAL_POSITION_INT, from mavlogdump": {
        "timestamp": ["1700000000.00", "1700000010.00", "1700000020.00"],
        "GLOBAL_POSITION_INT.time_boot_ms": [5000, 15000, 25000],
        "GLOBAL_POSITION_INT.lat": E7[0],
        "GLOBAL_POSITION_INT.lon": E7[1],
        "GLOBAL_POSITION_INT.alt": [520000, 550000, 580000],
        "GLOBAL_POSITION_INT.relative_alt": [20000, 50000, 80000],
    },
    "GPS_RAW_INT": {"time_usec": MICROSECONDS, "lat": E7[0], "lon": E7[1], "alt": [520000, 550000, 580000]},
    "PX4 global": {"timestamp": MICROSECONDS, "lat": LATS, "lon": LONS, "alt": [520, 550, 580]}
    | {"alt_ellipsoid": [570, 600, 630], "delta_alt": [0, 1, 2], "terrain_alt": 500},
    "PX4 GPS": {"timestamp": MICROSECONDS, "latitude_deg": LATS, "longitude_deg": LONS, "eph": 1}
    | {
        "altitude_msl_m": [520, 550, 580],
        "altitude_ellipsoid_m": [570, 600, 630],
        "time_utc_usec": [0, 0, 9],
    },
    "ArduPilot POS": {"TimeUS": MICROSECONDS, "Lat": LATS, "Lng": LONS, "Alt": [520, 550, 580]}
    | {"RelHomeAlt": HEIGHTS, "RelOriginAlt": [22, 52, 82]},
    "DJI": {"OSD.flyTime": ["0m 0.0s", "0m 10.0s", "0m 20.0s"], "OSD.latitude": LATS, "OSD.longitude": LONS}
    | {
        "OSD.height [ft]": [h / 0.3048 for h in HEIGHTS],
        "OSD.vpsHeight [ft]": [9, 0, 0],
        "HOME.height [ft]": 1640,
    }
    | {"HOME.latitude": 46.1, "HOME.longitude": 7.2},
    "DatCon": {
        "GPS:Time": [105955, 110005, 110015],
        "Clock:offsetTime": TIMES,
        "GPS:Lat": LATS,
        "GPS:Long": LONS,
    }
    | {"IMU_ATTI(0):Latitude": [46, 47, 48], "IMU_ATTI(0):Longitude": 7, "General:relativeHeight": HEIGHTS},
    "Litchi log": {
        "latitude": LATS,
        "longitude": LONS,
        "altitude(m)": HEIGHTS,
        "ultrasonicHeight(m)": [9, 0, 1],
    }
    | {"time(millisecond)": [0, 10000, 20000], "home_latitude": 46.1, "home_longitude": 7.2},
    "headers that say e7": {"latitudeE7": E7[0], "longitudeE7": E7[1], "agl": HEIGHTS, "t": TIMES},
    "radians": {"lat_rad": [*np.radians(LATS)], "lon_rad": [*np.radians(LONS)], "agl": HEIGHTS, "t": TIMES},
}


@pytest.mark.parametrize("spell", [str, str.lower, str.upper])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(tmp_path, dialect, spell):
    columns = {spell(name): cells for name, cells in DIALECTS[dialect].items()}
    route = read_route(table(tmp_path, columns), route_ground_elevation_m=500)
    assert_places(route, PLACES, HEIGHTS)
    assert route.times_s == pytest.approx(TIMES)


@pytest.mark.parametrize(
    "header",
    [
        ("time_boot_ms", "x", "y", "z", "vx", "vy", "vz"),
        ("timestamp", "position[0]", "position[1]", "position[2]"),
        ("TimeUS", "PN", "PE", "PD"),
        ("time_us", "north", "east", "down"),
    ],
)
def test_logs_in_north_east_and_down(tmp_path, header):
    times = [0, 10000, 20000] if header[0].endswith("ms") else MICROSECONDS
    route = read_route(
        table(
            tmp_path, dict(zip(header, [times, [0, 60, 60], [0, 0, 80], [-2, -8, -8], 0, 0, 0], strict=False))
        )
    )
    assert route.waypoints_m.tolist() == [[0, 0, 2], [0, 60, 8], [80, 60, 8]]
    assert route.times_s == pytest.approx(TIMES)


def test_a_log_with_no_fix_in_its_first_rows_is_still_recognised(tmp_path):
    columns = {"timestamp": MICROSECONDS, "lat": [0, *E7[0][1:]], "lon": [0, E7[1], E7[1]], "alt": 550000}
    assert_places(read_route(table(tmp_path, columns, 300), route_ground_elevation_m=500), PLACES[1:], 50)


def test_an_ardupilot_text_log(tmp_path):
    formats = "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\r\n"
    formats += (
        "FMT, 75, 31, POS, QLLfff, TimeUS,Lat,Lng,Alt,RelHomeAlt,RelOriginAlt\r\n" + "PARM, 1, A, 2\r\n" * 400
    )
    rows = zip(MICROSECONDS, LATS, HEIGHTS, strict=True)
    text = formats + "".join(
        f"ATT, {t}, 1, 2\r\nPOS, {t}, {lat}, 7.2, {500 + h}, {h}, 0\r\n" for t, lat, h in rows
    )
    route = read_route(write(tmp_path, text))
    assert_places(route, PLACES, HEIGHTS)
    assert route.times_s == pytest.approx(TIMES)
    assert_mentions(
        refusal(read_route, write(tmp_path, text.replace("46.101,", "north,"))), "row 408", "'Lat'"
    )
    assert_mentions(refusal(read_route, write(tmp_path, formats)), "no POS or GPS")


@pytest.mark.parametrize("repeat", [1, 2000])
@pytest.mark.parametrize("dead", [0, "", "nan", "not in your plan"])
def test_a_dead_column_gives_way(tmp_path, dead, repeat):
    columns = {"agl": dead, "home_alt": 500, "alt": [520, 550, 580], "time_s": dead, "timestamp": TIMES}
    route = read_route(log(tmp_path, columns, repeat), route_ground_elevation_m=500)
    assert_places(route, PLACES, HEIGHTS)
    assert route.times_s == pytest.approx(TIMES)


@pytest.mark.parametrize("still", [46.0, "", 0])
def test_positions_that_never_change_give_way(tmp_path, still):
    route = read_route(table(tmp_path, {"lat": still, "lon": still, "uav_lat": LATS, "uav_lon": LONS}, 2000))
    assert_places(route, PLACES)
    assert_mentions(route.notes, "'lat', 'lon'", "come from 'uav_lat', 'uav_lon'")
    sites = read_sites(table(tmp_path, {"lat": still, "lon": still, "x": [0, 300, 0], "y": [0, 0, 400]}))
    assert sites.positions_m.tolist() == [[0, 0], [300, 0], [0, 400]]


def test_a_constant_name_or_height_gives_way(tmp_path):
    sites = read_sites(log(tmp_path, {"name": "mast", "id": [7, 8, 9], "height": 10, "mast_height": HEIGHTS}))
    assert list(sites.names) == ["7", "8", "9"] and sites.heights_m.tolist() == HEIGHTS


def test_a_level_flight_or_equal_masts_are_not_dead_columns(tmp_path):
    route = read_route(log(tmp_path, {"agl": 50, "amsl": [550, 600, 650], "H": [61, 60, 62]}))
    assert_places(route, PLACES, 50)
    assert_mentions(route.notes, "come from 'agl'", "'amsl', 'H'")
    assert_places(read_sites(log(tmp_path, {"antenna_height": 30, "building_height": HEIGHTS})), PLACES, 30)


def test_columns_that_agree_need_no_question_and_others_do(tmp_path):
    feet = [round(height / 0.3048) for height in HEIGHTS]
    sites = read_sites(
        log(tmp_path, {"Latitude": [46.1, "", 46.10101], "height (m)": HEIGHTS, "height (ft)": feet})
    )
    assert_places(sites, PLACES, HEIGHTS)
    assert sites.notes == []
    path = table(tmp_path, {"tx_lat": [45, 45.1, 45.2], "tx_lon": 6, "rx_lat": LATS, "rx_lon": LONS})
    assert_mentions(refusal(read_sites, path), "'tx_lat'", "'rx_lat'", "sites_lat_column")
    assert_places(read_sites(path, sites_lat_column="rx_lat"), PLACES)  # with the longitude of its name


@pytest.mark.parametrize(
    ("header", "cells", "option"),
    [
        ("sensor_time", TIMES, "route_time_column"),
        ("when", ["10:00:00", "10:00:10", "10:00:20"], "route_time_column"),
        ("recv", [1700000000, 1700000010, 1700000020], "route_time_column"),
        ("dronealt", HEIGHTS, "route_height_column"),
        ("flyingheight", HEIGHTS, "route_height_column"),
    ],
)
def test_an_unused_time_or_height_is_pointed_out(tmp_path, header, cells, option):
    path = log(tmp_path, {header: cells, "weight": [1, 2, 3]})
    note = next(note for note in read_route(path).notes if header in note)
    assert option in note and "weight" not in note
    route = read_route(path, **{option: header})
    assert (route.times_s if "time" in option else route.waypoints_m[:, 2]).tolist() in (TIMES, HEIGHTS)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec", "-33,52,12,-0,30,36"),
        ("LATDEG,LATMIN,LATSEC,LATDIR,LONGDEG,LONGMIN,LONGSEC,LONGDIR", "33,52,12,S,0,30,36,W"),
        ("lat_d,lat_m,lat_s,lat_ns,lon_d,lon_m,lon_s,lon_ew", "33,52,12,s,0,30,36,w"),
        ("Lat Deg,Min,N/S,Lon Deg,Min,E/W", "33,52.2,South,0,30.6,West"),
        ("GPSLatitudeRef,GPSLatitude,GPSLongitudeRef,GPSLongitude", "S,33.87,W,0.51"),
        ("Latitude (°S),Longitude (°W)", "33.87,0.51"),
        ("lat,lon,lat_deg,lat_min,lon_deg,lon_min", "-33.87,-0.51,-33,52.2,-0,30.6"),
        ("lat,lon,lat_min,lat_max,lon_min,lon_max", "-33.87,-0.51,1,2,3,4"),
        ("szer geogr,dł geogr", "33S52'12'',0W30'36''"),
    ],
)
def test_angles_in_parts(tmp_path, header, row):
    assert_places(read_sites(write(tmp_path, f"{header}\n{row}\n")), [(-33.87, -0.51)])


def test_a_bad_part_of_an_angle_is_named(tmp_path):
    text = (CASES / "split_dms.csv").read_text()
    assert_mentions(
        refusal(read_sites, write(tmp_path, text.replace("36;W", "36;O"))), "row 3", "EW_LON", "E or W"
    )
    assert_mentions(
        refusal(read_sites, write(tmp_path, text.replace(";59;", ";61;"))), "row 2", "MN_LAT", "0 to 60"
    )


def test_rows_are_kept_by_their_values(tmp_path):
    path = CASES / "two_operators.csv"
    assert_mentions(read_sites(path).notes, "mix operators", "'operator=Alpha'", "mix radios", "'radio=LTE'")
    assert read_sites(path, sites_keep="operator=Alpha").notes == []
    sites = read_sites(path, sites_keep="OPERATOR = beta")
    assert_mentions(sites.notes, "'OPERATOR = beta, radio=GSM'")
    assert list(read_sites(path, sites_keep="operator=Beta, radio=LTE").names) == ["Dogwood"]
    assert list(read_sites(path, sites_keep="name=Birch|Cedar").names) == ["Birch", "Cedar"]
    assert_mentions(refusal(read_sites, path, sites_keep="operator=Alfa"), "'Alfa'", "'Alpha' (3)")
    assert_mentions(refusal(read_sites, path, sites_keep="owner=Alpha"), "'operator'")
    assert_mentions(refusal(read_sites, path, sites_keep="Alpha"), "'operator=Alpha'")
    points = collection(*(feature("Point", [lon, lat], mnc=i % 2) for i, (lat, lon) in enumerate(PLACES)))
    assert_places(read_sites(write(tmp_path, points), sites_keep="mnc=00"), PLACES[::2])


def test_a_bad_row_that_is_not_kept_does_no_harm(tmp_path):
    path = table(tmp_path, {"uav": [1, 2, 1], "lat": [46.1, "lost", 46.101], "lon": LONS})
    assert_places(read_route(path, route_keep="uav=1"), PLACES[::2])
    assert_mentions(read_route(log(tmp_path, {"uav": [1, 2, 1]})).notes, "mix vehicles", "'uav=1'")


def test_opencellid_s_rows_are_called_cells(tmp_path):
    rows = "".join(
        f"LTE,208,{i % 2},9,{i},0,{lon},{lat},900,1,1,0,0,0\n" for i, (lat, lon) in enumerate(PLACES)
    )
    assert_mentions(read_sites(write(tmp_path, rows)).notes, "cells, not towers", "'net=0'")


NED_VALUES = [TIMES, [0, 60, 60], [0, 0, 80], [-2, -8, -8]]


@pytest.mark.parametrize(
    ("header", "options"),
    [
        (("t", "POS_X", "POS_Y", "POS_Z"), {}),
        (("t", "x_m", "y_m", "z_m"), {}),
        (("t", "x", "y", "z"), {"route_x_column": "x", "route_y_column": "y"}),
        (("t", "a", "b", "c"), {"route_x_column": "a", "route_y_column": "b", "route_height_column": "c"}),
    ],
)
def test_the_advised_axes_hold_under_any_header(tmp_path, header, options):
    path = table(tmp_path, dict(zip(header, NED_VALUES, strict=True)))
    assert_mentions(refusal(read_route, path, **options), "route_axes")
    route = read_route(path, route_axes="ned", **options)
    assert route.waypoints_m.tolist() == [[0, 0, 2], [0, 60, 8], [80, 60, 8]]


def test_a_height_may_point_up_beside_north_and_east(tmp_path):
    columns = {"timestamp": TIMES, "x": [0, 60, 60], "y": [0, 0, 80]}
    route = read_route(table(tmp_path, columns | {"height": HEIGHTS}), route_axes="ned")
    assert route.waypoints_m.tolist() == [[0, 0, 20], [0, 60, 50], [80, 60, 80]]
    path = table(tmp_path, columns | {"z": HEIGHTS, "ref_lat": 46.1, "ref_lon": 7.2})
    assert_mentions(refusal(read_route, path), "enu")
    assert read_route(path, route_axes="enu").waypoints_m.tolist() == [[0, 0, 20], [60, 0, 50], [60, 80, 80]]


@pytest.mark.parametrize("speed", ["down_m_s", "Down (m/s)", "up_mps", "down", "up"])
def test_a_speed_is_no_height(tmp_path, speed):
    route = read_route(
        log(tmp_path, {"alt": [520, 550, 580], speed: [0, -2, -3]}), route_ground_elevation_m=500
    )
    assert_places(route, PLACES, HEIGHTS)


@pytest.mark.parametrize(
    "header",
    ["Height (m a.s.l.)", "height_masl", "Height AOD", "Höhe über NHN", "Höhe (m ü. M.)", "altura_msnm"],
)
def test_sea_level_by_other_names(tmp_path, header):
    path = log(tmp_path, {header: [520, 550, 580]})
    assert np.isnan(read_sites(path).heights_m).all()
    assert_mentions(refusal(read_route, path), "is above sea level")


@pytest.mark.parametrize(
    "header",
    ["up (m)", "Height (unit: m)", "Height from ground", "Altitude (m a.g.l.)", "ANTHEIGHTM", "height"],
)
def test_heights_above_ground_by_other_names(tmp_path, header):
    path = log(tmp_path, {"height above average terrain": [300, 290, 280], header: HEIGHTS})
    assert_places(read_sites(path), PLACES, HEIGHTS)


def test_a_column_of_units_is_not_passed_over(tmp_path):
    path = log(tmp_path, {"height": [100, 200, 300], "height_unit": "ft"})
    assert_mentions(refusal(read_sites, path), "sites_height_unit to ft")
    assert_places(read_sites(path, sites_height_unit="ft"), PLACES, [30.48, 60.96, 91.44])
    assert_places(read_sites(log(tmp_path, {"height": HEIGHTS, "height_unit": "m"})), PLACES, HEIGHTS)


def test_a_drive_test_holds_both_a_route_and_sites(tmp_path):
    cells = {"bs_lat": [46.3, 46.4, 46.5], "bs_lon": 7.3, "bs_height": [30, 25, 35]}
    path = table(tmp_path, cells | {"uav_lat": LATS, "uav_lon": LONS, "uav_height": 50})
    assert_places(read_route(path), PLACES, 50)
    assert_places(read_sites(path), [(lat, 7.3) for lat in cells["bs_lat"]], cells["bs_height"])
    drifting = {"ref_lat": [46.1, 46.1000001, 46.1], "ref_lon": 7.2, "x": [0, 60, 60], "y": [0, 0, 80]}
    assert read_route(table(tmp_path, drifting)).waypoints_m[:, :2].tolist() == [[0, 0], [60, 0], [60, 80]]


def test_millimetres_go_with_mavlink_s_integers(tmp_path):
    route = read_route(table(tmp_path, {"lat": E7[0], "lon": E7[1], "relative_alt": [2000, 3000, 9000]}))
    assert_places(route, PLACES, [2, 3, 9])
    path = table(tmp_path, {"timestamp": MICROSECONDS, "lat": E7[0], "lon": E7[1], "alt": [520, 550, 580]})
    assert_mentions(refusal(read_route, path, route_ground_elevation_m=500), "route_height_unit")
    assert_mentions(read_route(path, route_ground_elevation_m=0).notes, "read in mm")
    assert_places(read_route(path, route_ground_elevation_m=500, route_height_unit="m"), PLACES, HEIGHTS)


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        ([105950, 110000, 110010], TIMES),
        (["235950.00", "000000.00", "000010.00"], TIMES),
        ([105950, 105951, 110010], [0, 1, 4060]),
        ([0, 30, 100], [0, 30, 100]),
        (["2024:01:01 23:59:50", "2024:01:02 00:00:00", "2024:01:02 00:00:10"], TIMES),
        (["2024.01.01_10.00.00", "2024.01.01_10.00.10", "2024.01.01_10.00.20"], TIMES),
    ],
)
def test_times_as_receivers_cameras_and_phones_write_them(tmp_path, cells, seconds):
    assert read_route(log(tmp_path, {"UTC": cells})).times_s == pytest.approx(seconds)
