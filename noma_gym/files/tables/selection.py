"""Keeping rows by the value of a column, and saying when a file seems to need that."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from noma_gym.files.errors import listed, quoted
from noma_gym.files.tables import headers, numbers
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.columns import Columns
from noma_gym.files.tables.typed import NumberColumn, cell_text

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


def shortlist(columns: Columns) -> list[int]:
    """The columns that `keep_rows` and `note_mixtures` need."""
    return [*_conditions(columns), *_grouping_columns(columns)]


def keep_rows(cells: Cells) -> None:
    """Apply the option `keep`. Letter case, spaces and leading zeros do not matter."""
    n_rows = len(cells.rows)
    for column, wanted in _conditions(cells.columns).items():
        texts, counts = cells.texts[column], _counts(cells.texts[column])
        matching = {text for text in counts if _plain(text) in map(_plain, wanted)}
        if absent := [value for value in wanted if _plain(value) not in map(_plain, matching)]:
            raise cells.source.error(
                f"{cells.source.name('keep')} asks for {quoted(absent[0])} in column "
                f"{quoted(cells.header[column])}, which holds {_commonest(counts)}"
            )
        if isinstance(texts, NumberColumn):
            cells.shrink(np.isin(texts.values, [*map(float, matching)]))
        else:
            cells.shrink(np.fromiter(map(matching.__contains__, texts), bool, len(texts)))
    if cells.source["keep"] is not None:
        cells.source.facts["kept"] = f"{len(cells.rows):,} of {n_rows:,} {cells.noun}s"


def note_mixtures(cells: Cells) -> None:
    source, chosen = cells.source, _conditions(cells.columns)
    for column, what in _grouping_columns(cells.columns).items():
        counts = _counts(cells.texts[column])
        counts = Counter({text: count for text, count in counts.items() if not numbers.is_empty(text)})
        if column not in chosen and 1 < len(set(map(_plain, counts))) <= _MOST_GROUPS:
            if source.prefix == "route" and len(counts) == len(cells.rows):
                continue  # it only numbers the rows
            condition = f"{cells.header[column].strip()}={counts.most_common(1)[0][0].strip()}"
            example = ", ".join(filter(None, [source["keep"], condition]))
            source.note(
                f"column {quoted(cells.header[column])} seems to mix {what}: {_commonest(counts)}. They "
                f"{_CONSEQUENCES[source.prefix]}; to keep one, set {source.name('keep')} to {example!r}."
            )


def _conditions(columns: Columns) -> dict[int, list[str]]:
    """For each column that the option names, the values to keep."""
    source = columns.source
    found: dict[int, list[str]] = {}
    for condition in re.split(r"[,;](?=[^,;=]*=)", source["keep"]) if source["keep"] is not None else ():
        name, sign, values = condition.partition("=")
        if not sign:
            raise source.error(
                f"{source.name('keep')} must be as in 'operator=Alpha', got {quoted(condition)}"
            )
        if not columns.called(name):
            raise columns.missing("keep", condition)
        found.setdefault(columns.called(name)[0], []).extend(values.removeprefix("=").split("|"))
    return found


def _grouping_columns(columns: Columns) -> dict[int, str]:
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
    return listed((f"{quoted(text)} ({count:,})" for text, count in counts.most_common(6)), 5)


def _plain(text: str) -> str | float:
    tidied = " ".join(numbers.tidy(text).strip("'\"").split())
    return float(tidied) if re.fullmatch(r"\d{1,15}(\.\d+)?", tidied) else tidied
