"""Keeping rows by the value of a column, and saying when a file seems to need that."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from noma_gym.files.errors import listed, quoted
from noma_gym.files.tables import headers, numbers
from noma_gym.files.tables.cells import TableCells
from noma_gym.files.tables.columns import TableColumns
from noma_gym.files.tables.numbers import NumberColumn, cell_text

# For each kind of file: what it may mix, and the headers that would show it.
_MIXTURES = {
    "sites": {
        "operators": r"(network|mobile)?(operat(or|eur|ore)|operadora?|carrier|licensee|provider|betreiber)"
        r"(name|id|code)?|mcc|mnc|net|network|plmn|admlbnom|admid|nazwaoperatora|nomop|nomeentidade",
        "radios": r"(radio|network|cell|trans|emrlb)(type|systeme)|radio|rat|tech|technolog(y|ie)|tecnologia"
        r"|generation|standard|(freq|frequency)?band",
    },
    "route": {
        "vehicles or receivers": r"(gps)?i|instance|sysid|(uav|drone|vehicle|flight|track)(id|name|no)?"
    },
}
_CONSEQUENCES = {"sites": "all count as GBSs on one channel", "route": "are flown as one route"}
_MOST_GROUPS = 200  # a column with more values holds something else
_MOST_VALUES_LISTED = 5


def shortlist(columns: TableColumns) -> list[int]:
    """The columns that `keep_rows` and `note_mixtures` need."""
    return [*_conditions(columns), *_grouping_columns(columns)]


def keep_rows(cells: TableCells) -> None:
    """Apply the option `keep`. Letter case, spaces and leading zeros do not matter."""
    n_rows = len(cells.rows)
    for column, wanted in _conditions(cells.columns).items():
        cells.shrink(_rows_with(cells, column, wanted))
    if cells.source["keep"] is not None:
        cells.source.facts["kept"] = f"{len(cells.rows):,} of {n_rows:,} {cells.noun}s"


def _rows_with(cells: TableCells, column: int, wanted: list[str]) -> np.ndarray:
    """(R,) whether a row has one of the `wanted` values. Raises if one of them is in no row."""
    texts = cells.texts[column]
    counts = _counts(texts)
    matching = {text for text in counts if _comparable(text) in map(_comparable, wanted)}
    for value in wanted:
        if _comparable(value) not in map(_comparable, matching):
            raise cells.source.error(
                f"{cells.source.name('keep')} asks for {quoted(value)} in column "
                f"{quoted(cells.header[column])}, which holds {_commonest(counts)}"
            )
    if isinstance(texts, NumberColumn):
        return np.isin(texts.values, [*map(float, matching)])
    return np.fromiter(map(matching.__contains__, texts), bool, len(texts))


def note_mixtures(cells: TableCells) -> None:
    """Say where a column shows that the rows are of several operators, radios or vehicles."""
    source = cells.source
    already_chosen = _conditions(cells.columns)
    for column, what in _grouping_columns(cells.columns).items():
        counts = _counts(cells.texts[column])
        counts = Counter({text: count for text, count in counts.items() if not numbers.is_empty(text)})
        n_groups = len(set(map(_comparable, counts)))
        only_numbers_the_rows = source.prefix == "route" and len(counts) == len(cells.rows)
        if column in already_chosen or only_numbers_the_rows or not 1 < n_groups <= _MOST_GROUPS:
            continue
        commonest = max(counts, key=counts.__getitem__)
        condition = f"{cells.header[column].strip()}={commonest.strip()}"
        example = f"{source['keep']}, {condition}" if source["keep"] else condition
        source.note(
            f"column {quoted(cells.header[column])} seems to mix {what}: {_commonest(counts)}. They "
            f"{_CONSEQUENCES[source.prefix]}; to keep one, set {source.name('keep')} to {example!r}."
        )


def _conditions(columns: TableColumns) -> dict[int, list[str]]:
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


def _grouping_columns(columns: TableColumns) -> dict[int, str]:
    """The columns whose headers are among `_MIXTURES`, each with what it tells apart."""
    return {
        column: what
        for column, name in enumerate(columns.names)
        for what, pattern in _MIXTURES[columns.source.prefix].items()
        if re.fullmatch(pattern, headers.squeezed(name))
    }


def _counts(texts: Sequence[str]) -> Counter[str]:
    if isinstance(texts, NumberColumn):
        values, counts = np.unique(texts.values, return_counts=True)
        return Counter(dict(zip(map(cell_text, values.tolist()), counts.tolist(), strict=True)))
    if texts.count(texts[0]) == len(texts):  # the usual case, and far quicker to find
        return Counter({texts[0]: len(texts)})
    return Counter(texts)


def _commonest(counts: Counter[str]) -> str:
    commonest = counts.most_common(_MOST_VALUES_LISTED + 1)  # with one more, the list ends in "..."
    return listed((f"{quoted(text)} ({count:,})" for text, count in commonest), _MOST_VALUES_LISTED)


def _comparable(text: str) -> str | float:
    """A number, if a float holds its digits exactly, or else the text less its case, quotes and spacing."""
    tidied = " ".join(numbers.tidy(text).strip("'\"").split())
    return float(tidied) if re.fullmatch(r"\d{1,15}(\.\d+)?", tidied) else tidied
