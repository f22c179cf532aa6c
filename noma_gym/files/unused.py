"""The readers' rule: whatever a file states, and the reader does not use, is named in one note.

A reader lists the fields that it uses and those that cannot change a result, such as a colour. Every other
field is noted, so one that nobody foresaw is never dropped in silence.
"""

import fnmatch
import re
from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

from noma_gym.files.errors import listed, printable, quoted

_MOST_FIELDS = 20  # that a note names; it counts the rest
_MOST_VALUES = 2  # that a note shows of each field
_LONGEST_NAME = 40


class UnusedFields:
    """Collects the fields of one file that its reader does not account for.

    Args:
        known: The fields that are used or harmless. Each is a `name` or a `parent.name`, which covers all
            that is nested in it, or a `name=value` that is known with that value alone. Letter case does not
            matter, and `*` stands for any text.

    Attributes:
        spellings: How the file writes those names that its reader has changed, such as to lower case.

    Examples:
        >>> from noma_gym.files.unused import UnusedFields
        >>> unused = UnusedFields(["name", "*colour", "offset=0"])
        >>> unused.add("zone", {"name": "A", "fillColour": "red", "offset": 0.0, "hours": {"until": "18:00"}})
        >>> unused.remark()
        "these fields are not used: until ('18:00')."
    """

    def __init__(self, known: Iterable[str] = ()) -> None:
        self.spellings: dict[str, str] = {}
        self._values: dict[str, dict[str, None]] = {}  # each field's first few, as the keys of a dict
        self._known: list[str] = []
        self.know(known)

    def know(self, fields: Iterable[str]) -> None:
        """Add to the `known` fields, for all that is taken from now on."""
        self._known += fields
        self._known_names = _any_of(field for field in self._known if "=" not in field)
        self._known_values = _any_of(field for field in self._known if "=" in field)
        self._is_known: dict[tuple[str, str], bool] = {}  # by parent and name, as a long file repeats them

    def add(self, name: str, value: object, parent: str = "") -> None:
        """Take a field as JSON has it: a value, or a list or dict with more. An empty one states nothing."""
        if self._knows(parent, name):
            return
        if isinstance(value, Mapping):
            for key, member in value.items():
                self.add(str(key), member, parent=name)
        elif isinstance(value, list | tuple):
            for member in value:
                self.add(name, member, parent)
        elif value is not None:
            self._record(name, value)

    def add_element(self, element: Element, parent: str = "") -> None:
        """Take the text of an XML element, and of all those in it. Namespaces and attributes do not count."""
        name = element.tag.rpartition("}")[2]
        if self._knows(parent, name):
            return
        if element.text and not element.text.isspace():
            self._record(name, element.text)
        for child in element:
            self.add_element(child, parent=name)

    def remark(self) -> str | None:
        """The note's sentence, or None if every field is accounted for."""
        if not self._values:
            return None
        fields = [
            f"{printable(self.spellings.get(name, name)[:_LONGEST_NAME])} ({listed(values, _MOST_VALUES)})"
            for name, values in self._values.items()
        ]
        n_more = len(fields) - _MOST_FIELDS
        rest = f", and {n_more:,} more" if n_more > 0 else ""
        return f"these fields are not used: {', '.join(fields[:_MOST_FIELDS])}{rest}."

    def _knows(self, parent: str, name: str) -> bool:
        is_known = self._is_known.get((parent, name))
        if is_known is None:
            is_known = any(map(self._known_names.fullmatch, (name, f"{parent}.{name}")))
            self._is_known[parent, name] = is_known
        return is_known

    def _record(self, name: str, value: object) -> None:
        if len(self._values.get(name, ())) > _MOST_VALUES:
            return
        text = str(value).strip()
        if not text:
            return
        try:
            text = shown = f"{float(text):.10g}"  # so that 0, 0.0 and "0.00" are one value
        except ValueError:
            shown = quoted(text)
        if not self._known_values.fullmatch(f"{name}={text}"):
            self._values.setdefault(name, {})[shown] = None


def _any_of(patterns: Iterable[str]) -> re.Pattern[str]:
    nothing = "(?!)"
    return re.compile("|".join(map(fnmatch.translate, patterns)) or nothing, re.IGNORECASE)
