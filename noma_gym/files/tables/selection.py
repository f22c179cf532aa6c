"""Keeping rows by the value of a column."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from noma_gym.files.errors import listed, quoted
from noma_gym.files.tables import numbers
from noma_gym.files.tables.cells import TableCells
from noma_gym.files.tables.columns import TableColumns
from noma_gym.files.tables.numbers import NumberColumn, cell_text

# Such as LTE, 4G+, GSM-R, UMTS900 or 5G NR 3500.
RADIO = re.compile(
    r"(?i)(?<![a-z\d])"
    r"(gsm|gprs|edge|umts|w-?cdma|cdma|evdo|hs[du]?pa|lte|nr|nb-?iot|wimax|tetra|[2-6] ?g)(?![a-z])"
)
_LIST_SEPARATOR = re.compile(r"[,;|/+\n]| & | and ")
_MOST_VALUES_LISTED = 5


def keep_rows(cells: TableCells) -> None:
    """Apply the option `keep`. Letter case, spaces and leading zeros do not matter."""
    n_rows = len(cells.rows)
    for column, wanted in conditions(cells.columns).items():
        cells.shrink(_rows_with(cells, column, wanted))
        cells.used.add(column)
    if cells.source["keep"] is not None:
        cells.source.facts["kept"] = f"{len(cells.rows):,} of {n_rows:,} {cells.noun}s"


def _rows_with(cells: TableCells, column: int, wanted: list[str]) -> np.ndarray:
    """(R,) whether a row has one of the `wanted` values. Raises if one of them is in no row."""
    texts = cells.texts[column]
    counts = value_counts(texts)
    may_list = cells.source.prefix == "sites"  # a site may have several radios, but a row has one vehicle
    matching = set()
    for value in wanted:
        found = _cells_with(counts, value, may_list)
        if not found:
            raise cells.source.error(
                f"{cells.source.name('keep')} asks for {quoted(value)} in column "
                f"{quoted(cells.header[column])}, which holds {commonest(counts)}"
            )
        matching |= found
    if may_list:
        _note_partial_matches(cells, wanted, counts, matching)
    if isinstance(texts, NumberColumn):
        return np.isin(texts.values, [*map(float, matching)])
    return np.fromiter(map(matching.__contains__, texts), bool, len(texts))


def _cells_with(texts: Collection[str], value: str, may_list: bool) -> set[str]:
    """The texts that are the value or, if they `may_list` several, that have it among them."""
    wanted = comparable(value)
    found = {text for text in texts if comparable(text) == wanted}
    if may_list:
        trace = cell_text(wanted)
        likely = (text for text in texts if trace in numbers.tidy(text))  # splitting every cell is slow
        found.update(text for text in likely if wanted in map(comparable, list_items(text)))
    return found


def _note_partial_matches(cells: TableCells, wanted: list[str], counts: Counter[str], kept: set[str]) -> None:
    """Show the cells that hold a wanted value and more, whether they are `kept` or not."""
    exact = {comparable(value) for value in wanted}
    values = "|".join(re.escape(value.strip()) for value in wanted if value.strip())
    mention = re.compile(rf"(?<![^\W_])({values})(?![^\W\d_])(?<!\d(?=\.?\d))", re.IGNORECASE)
    listing = Counter(
        {text: n for text, n in counts.items() if text in kept and comparable(text) not in exact}
    )
    similar = Counter({text: n for text, n in counts.items() if text not in kept and mention.search(text)})
    keep = cells.source.name("keep")
    if listing:
        cells.source.note(f"{keep} also keeps the cells that list several values: {commonest(listing)}.")
    if values and similar:
        cells.source.note(f"{keep} leaves out {commonest(similar)}; to keep one too, add it after a |.")


def list_items(text: str) -> list[str]:
    """The values in a cell such as `LTE, NR`, `2G 3G` or `['GSM', 'LTE']`. Most cells have one."""
    if numbers.parse_number(numbers.tidy(text)) < math.inf:  # its comma is a decimal mark
        return [text.strip()]
    words = re.split(r"[\s_-]+", text.strip())
    if all(map(RADIO.fullmatch, words)):
        return words
    items = (item.strip(" \r[]{}'\"") for item in _LIST_SEPARATOR.split(text))
    return [item for item in items if item]


def conditions(columns: TableColumns) -> dict[int, list[str]]:
    """For each column that the option names, the values to keep, from such as 'operator=A|B, radio=LTE'."""
    source = columns.source
    if source["keep"] is None:
        return {}
    found: dict[int, list[str]] = {}
    # A value may hold a comma too, so only one before the next `name=` parts two conditions.
    for condition in re.split(r"[,;](?=[^,;=]*=)", source["keep"]):
        name, sign, values = condition.partition("=")
        if not sign:
            raise source.error(
                f"{source.name('keep')} must be as in 'operator=Alpha', got {quoted(condition)}"
            )
        named = columns.called(name)
        if not named:
            raise columns.missing("keep", condition)
        values = values.removeprefix("=")  # of ==
        found.setdefault(named[0], []).extend(values.split("|"))
    return found


def value_counts(texts: Sequence[str]) -> Counter[str]:
    if isinstance(texts, NumberColumn):
        values, counts = np.unique(texts.values, return_counts=True)
        return Counter(dict(zip(map(cell_text, values.tolist()), counts.tolist(), strict=True)))
    if texts.count(texts[0]) == len(texts):  # the usual case, and far quicker to find
        return Counter({texts[0]: len(texts)})
    return Counter(texts)


def commonest(counts: Counter[str]) -> str:
    """Such as `'LTE' (7), 'GSM' (4)`."""
    first = counts.most_common(_MOST_VALUES_LISTED + 1)  # with one more, the list ends in "..."
    return listed((f"{quoted(text)} ({count:,})" for text, count in first), _MOST_VALUES_LISTED)


def comparable(text: str) -> str | float:
    """A number, if a float holds its digits exactly, or else the text less its case, quotes and spacing."""
    tidied = " ".join(numbers.tidy(text).strip("'\"").split())
    return float(tidied) if re.fullmatch(r"\d{1,15}(\.\d+)?", tidied) else tidied
