import pytest

from support.files import CASES, assert_mentions


@pytest.mark.parametrize(
    ("arguments", "phrases"),
    [
        (
            "sitelng.csv",
            ["a site list", "latitude 'Sitelat'", "sites    3", "501 m east by 601 m north", "15 to 31 m"],
        ),
        ("px4_local.csv", ["PX4's local position", "east 'y', north 'x', down 'z'", "140 m over", "20 s"]),
        ("px4_gps_e7.csv", ["'lat' (e7)", "'alt' (mm)", "520 to 580 m", "sea level"]),
        ("track.gpx --route-ground-elevation-m 500", ["a GPX file", "20 to 50 m", "111 m over", "20 s"]),
        ("zones_inspect.geojson", ["no-fly zones", "zones    1", "'Park'", "0.103 km²"]),
        ("zones_ed269.json", ["ED-269", "zones    1", "from 0 to 150 m above ground"]),
        ("ed318_circle.geojson --as zones", ["ED-318", "0.0314 km²"]),
        ("zones_floor.geojson --uav-height-m 100", ["from 150 to 900 m", "0 at 100 m"]),
        ("route_degrees.csv --as route", ["a route", "heights   60 m"]),
        (
            "octave_v7.mat --n-gbs 2 --n-antennas 3",
            ["'H' (2, 3)", "gbs,antenna", "N = 2, M = 3", "20 to 36 dB"],
        ),
    ],
)
def test_inspect_shows_and_draws_what_was_understood(cli, folder, arguments, phrases):
    name, *flags = arguments.split()
    result = cli("inspect --plot seen.svg", CASES / name, *flags)
    assert result.status == 0
    assert_mentions(result.out, *phrases)
    assert name in (folder / "seen.svg").read_text()


def test_json_has_the_facts_of_the_table_and_the_notes(cli):
    found = cli("inspect --json --uav-height-m 100", CASES / "zones_floor.geojson").json
    assert found["content"] == "no-fly zones from ED-318" and found["facts"]["names"] == "'Approach'"
    assert_mentions(found["notes"], "none of its zones is closed")


def test_a_guess_at_the_purpose_is_shown(cli):
    assert "--as route" in cli("inspect", CASES / "route_degrees.csv").err
    assert "--as" not in cli("inspect", CASES / "track.kml").err
    assert_mentions(cli("inspect", CASES / "ned_low.csv").error, "--route-axes", "--as sites")
    assert "one kind of file" in cli("inspect --as sites --route-axes ned", CASES / "ned_low.csv").error


def test_advice_on_a_file_of_unknown_purpose_covers_both(cli):
    path = CASES / "two_flights.xlsx"
    assert_mentions(
        cli("inspect", path).error, "--sites-sheet if it is a site list", "log, use --route-sheet"
    )
    facts = cli("inspect --json --route-sheet morning", path).json["facts"]
    assert (facts["points"], facts["duration"]) == ("10", "45 s")


def test_commands_say_in_one_line_what_they_read(cli):
    flags = "compare --n-gbs 3 --n-antennas 2 --policy hold --no-optimum --episodes 1 --json"
    result = cli(flags, "--sites", CASES / "antennaht.csv", "--route", CASES / "route_degrees.csv")
    sites, route = (line for line in result.err.splitlines() if line.startswith("read: "))
    assert_mentions(sites, "antennaht.csv", "height 'Antennaht'", "sites 3")
    assert_mentions(route, "route_degrees.csv", "height 'agl'", "301 m over the ground")
    assert result.json["episodes"] == 1
