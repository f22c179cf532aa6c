"""The rule that whatever a file states, and no reader uses, is named in one note."""

from xml.etree.ElementTree import fromstring

from noma_gym.files.unused import UnusedFields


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
