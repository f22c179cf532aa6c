"""The rule that whatever a file states, and no reader uses, is named in one note."""

from xml.etree.ElementTree import fromstring

import pytest

from noma_gym.files.routes import read_route
from noma_gym.files.sites import read_sites
from noma_gym.files.unused import UnusedFields
from support.files import collection, feature, write


def remark_on(known, members):
    unused = UnusedFields(known)
    unused.add("file", members)
    return unused.remark()


def test_a_field_is_named_at_any_depth_with_its_first_values():
    members = {"zones": [{"hours": {"until": f"1{hour}:00"}, "floor": 30.0} for hour in range(5)]}
    assert remark_on([], members) == "these fields are not used: until ('10:00', '11:00', ...), floor (30)."


def test_known_and_empty_fields_get_no_note():
    members = {"NAME": "A", "style": {"width": 2}, "fillColour": "red", "why": " ", "who": None, "when": []}
    assert remark_on(["name", "style", "*colour"], members) is None


def test_a_field_may_be_known_under_one_parent_or_with_one_value():
    members = {"shape": {"type": "Circle"}, "rule": {"type": "BAN"}, "offset": [0, "0.00", 12], "on": False}
    remark = remark_on(["shape.type", "offset=0", "on=false"], members)
    assert remark == "these fields are not used: type ('BAN'), offset (12)."


def test_xml_is_taken_without_its_namespaces():
    unused = UnusedFields(["style"])
    unused.add_element(
        fromstring('<a xmlns:x="urn:x"> <Style><b>1</b></Style><c><x:speed>2</x:speed></c></a>')
    )
    assert unused.remark() == "these fields are not used: speed (2)."


def test_a_note_stays_one_short_line():
    remark = remark_on([], {f"field\n{number}" + "x" * 500: "y\n" * 500 for number in range(25)})
    assert remark.endswith(", and 5 more.") and remark.isprintable() and len(remark) < 2500


LINE = [[7.2, 46.1], [7.2, 46.101]]
KML_LINE = (
    "<LineString><tessellate>1</tessellate><coordinates>7.2,46.1 7.2,46.101</coordinates>{}</LineString>"
)
KML = (
    "<kml><Document><name>A</name><Style><LineStyle><width>2</width></LineStyle></Style>{}"
    "<Placemark><name>B</name><LookAt><range>9</range></LookAt>{}</Placemark></Document></kml>"
)
GPX = (
    "<gpx><metadata><name>A</name></metadata><trk><name>B</name><trkseg>"
    '<trkpt lat="46.1" lon="7.2">{}</trkpt>'
    '<trkpt lat="46.101" lon="7.2"><hdop>1</hdop></trkpt></trkseg></trk></gpx>'
)
WIND = "<windLimit>9</windLimit>"
WIND_DATA = '<ExtendedData><Data name="windLimit"><value>9</value></Data></ExtendedData>'
WIND_ARRAY = '<SimpleArrayData name="windLimit"><value>9</value></SimpleArrayData>'


def unused_in(found):
    return [note.partition("fields are not used: ")[2] for note in found.notes if "fields are not" in note]


@pytest.mark.parametrize(
    "content",
    [
        KML.format(WIND, KML_LINE.format("")),
        KML.format("", WIND + KML_LINE.format("")),
        KML.format("", WIND_DATA + KML_LINE.format("")),
        KML.format("", KML_LINE.format(WIND)),
        KML.format("", KML_LINE.format(WIND_ARRAY)),
        GPX.format(f"<extensions>{WIND}</extensions>"),
        feature("LineString", LINE, name="A", stroke="red", windLimit=9),
        collection(feature("LineString", LINE)) | {"windLimit": 9},
        collection(*(feature("Point", position) | {"windLimit": 9} for position in LINE)),
    ],
    ids=range(9),
)
def test_a_map_names_a_field_that_nobody_foresaw_and_no_other(tmp_path, content):
    assert unused_in(read_route(write(tmp_path, content))) == ["windLimit (9)."]


def test_a_fourth_coordinate_is_named(tmp_path):
    line = feature("LineString", [[*position, 0, 60] for position in LINE])
    assert unused_in(read_route(write(tmp_path, line))) == ["fourth coordinate (60)."]


def test_a_table_lists_its_unused_columns_and_warns_of_those_that_would_matter(tmp_path):
    path = write(
        tmp_path, "x,y,agl,speed (m/s),hover_s,rsrp,azimuth\n0,0,30,2,,-80,0\n900,0,30,2,60,-85,120\n"
    )
    route = read_route(path)
    assert route.summary.facts["unused"] == "'speed (m/s)', 'hover_s', 'rsrp', 'azimuth'"
    assert unused_in(route) == ["speed (m/s) (2), hover_s (60)."]
    assert unused_in(read_sites(path)) == ["azimuth (0, 120)."]
    assert read_route(write(tmp_path, "x,y,agl,time,speed\n0,0,30,0,2\n20,0,30,10,2\n")).notes == []
