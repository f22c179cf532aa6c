"""Saying when the rows of one file are of several operators, radios or vehicles.

A header may tell, but in a site list the values count whatever it is. Radios and large operators are known
by their names. Any other operator shows only as one of a few names that come again and again.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from noma_gym.files.errors import quoted
from noma_gym.files.tables import headers, numbers, selection
from noma_gym.files.tables.cells import TableCells
from noma_gym.files.tables.columns import TableColumns

_OPERATORS = "operators"
_RADIOS = "radios"

# For each kind of file: what it may mix, and the headers that would show it.
_HEADERS = {
    "sites": {
        _OPERATORS: r"(network|mobile)?(operat(or|eur|ore)|operadora?|carrier|licensee|provider|betreiber)"
        r"(name|id|code)?|mcc|mnc|mno|net|network|plmn|admlbnom|admid|nazwaoperatora|nomop|nomeentidade",
        _RADIOS: r"(radio|network|cell|trans|emrlb)(type|systeme)|radio|rat|tech|technolog(y|ie)|tecnologia"
        r"|generation|standard|(freq|frequency)?band",
    },
    "route": {
        "vehicles or receivers": r"(gps)?i|instance|sysid|(uav|drone|vehicle|flight|track)(id|name|no)?"
    },
}
_OPERATOR = re.compile(
    r"(?i)\b(vodafone|orange|telefonica|movistar|o2|t-mobile|verizon|at&t|sprint|telstra|optus|sfr|bouygues"
    r"|swisscom|sunrise|telia|telenor|tele2|kpn|proximus|airtel|jio|mtn|claro|rogers|telus|docomo|kddi|softbank"
    r"|unicom|tele[ck]om\w*|mobile?|wireless|cellular|ltd|limited|inc|llc|gmbh|pty|plc)\b"
    r"|^[2-7]\d\d[- ]\d\d\d?$"  # a country's code and a network's
)
_VALUES = {_RADIOS: selection.RADIO, _OPERATORS: _OPERATOR}

# A few repeated names are no operators if their header has one of these words, or if they are such words.
_OTHER_SUBJECTS = frozenset(
    headers.split_words(
        "city town municipality commune district borough county region province state country area zone "
        "address street status precision accuracy structure support mount unit units color colour icon "
        "marker style mode polarisation polarization comment remark note notes"
    )
)
_ORDINARY_WORDS = frozenset(
    headers.split_words(
        "yes no y n true false oui non ja nein si on off active inactive planned unknown other new old "
        "roof rooftop mast tower pole monopole lattice building wall macro micro pico small indoor outdoor "
        "urban suburban rural omni sector low medium high s e w north south east west"
    )
)

_CONSEQUENCES = {"sites": "all count as GBSs on one channel", "route": "are flown as one route"}
_MOST_GROUPS = 200  # a column with more values holds something else
_MOST_UNKNOWN_OPERATORS = 12
_LONGEST_NAME = 80
_MOST_COLUMNS_OF_NAMES = 6  # each is held in memory whole


def shortlist(columns: TableColumns) -> list[int]:
    """The columns that `note_mixtures` needs whole. A sorted list may start with one operator alone."""
    chosen = [column for column in range(len(columns.names)) if _kind_by_header(columns, column)]
    if columns.source.prefix != "sites":
        return chosen
    others = {c: _filled(columns.first_cells(c)) for c in range(len(columns.names)) if c not in chosen}
    chosen += [column for column, counts in others.items() if _kind_by_values(counts)]
    of_names = [c for c, counts in others.items() if c not in chosen and _are_few_names(columns, c, counts)]
    return chosen + of_names[:_MOST_COLUMNS_OF_NAMES]


def note_mixtures(cells: TableCells) -> None:
    """Say where a column shows that the rows are of several operators, radios or vehicles."""
    columns = cells.columns
    taken = [column for column in shortlist(columns) if column in cells.texts]
    counts = {column: _filled(cells.texts[column]) for column in taken}
    kinds = {c: _kind_by_header(columns, c) or _kind_by_values(counts[c]) for c in taken}
    already_chosen = selection.conditions(columns)
    for column in taken:
        n_groups = len(counts[column])
        if column in already_chosen or n_groups > _MOST_GROUPS or not _differ(counts[column], kinds[column]):
            continue
        n_rows = counts[column].total()
        if kinds[column] is None:
            are_repeated = n_rows > n_groups and _are_few_names(columns, column, counts[column])
            if are_repeated and _OPERATORS not in kinds.values():
                _note(cells, column, f"may mix {_OPERATORS}", counts[column])
        elif cells.source.prefix == "sites" or n_groups < len(cells.rows):  # or it only numbers the rows
            shown = _listed_counts(counts[column]) if kinds[column] == _RADIOS else counts[column]
            _note(cells, column, f"seems to mix {kinds[column]}", shown)


def _note(cells: TableCells, column: int, finding: str, counts: Counter[str]) -> None:
    source = cells.source
    [(commonest, _)] = counts.most_common(1)
    name = cells.header[column].strip() or column + 1
    condition = f"{name}={commonest.strip()}"
    example = f"{source['keep']}, {condition}" if source["keep"] else condition
    source.note(
        f"column {quoted(name)} {finding}: {selection.commonest(counts)}. They "
        f"{_CONSEQUENCES[source.prefix]}; to keep one, set {source.name('keep')} to {example!r}."
    )


def _filled(texts: Sequence[str]) -> Counter[str]:
    counts = selection.value_counts(texts) if len(texts) else Counter()
    if len(counts) > _MOST_GROUPS + 1:  # too many in any case, and slow to look at
        return counts
    return Counter({text: count for text, count in counts.items() if not numbers.is_empty(text)})


def _listed_counts(counts: Counter[str]) -> Counter[str]:
    """How many cells list each value."""
    items: Counter[str] = Counter()
    for text, count in counts.items():
        items.update(dict.fromkeys(selection.list_items(text), count))
    return items


def _differ(counts: Counter[str], kind: str | None) -> bool:
    """Sites that all list one radio can share its channel, whatever else they have."""
    if kind == _RADIOS and counts.total() in _listed_counts(counts).values():
        return False
    return len(set(map(selection.comparable, counts))) > 1


def _kind_by_header(columns: TableColumns, column: int) -> str | None:
    header = headers.squeezed(columns.names[column])
    patterns = _HEADERS[columns.source.prefix]
    return next((kind for kind, pattern in patterns.items() if re.fullmatch(pattern, header)), None)


def _kind_by_values(counts: Counter[str]) -> str | None:
    """What most cells name. Where they hardly repeat, they are the sites' own names, such as 'Optus Mall'."""
    if len(counts) > min(_MOST_GROUPS, max(_MOST_UNKNOWN_OPERATORS, counts.total() / 2)):
        return None
    return next((kind for kind, pattern in _VALUES.items() if _holds_mostly(counts, pattern.search)), None)


def _are_few_names(columns: TableColumns, column: int, counts: Counter[str]) -> bool:
    if len(counts) > _MOST_UNKNOWN_OPERATORS or _OTHER_SUBJECTS.intersection(columns.name_words(column)):
        return False
    return _holds_mostly(counts, _is_name)


def _is_name(text: str) -> bool:
    """Not an ordinary word, nor a number, a date or an angle, which have more digits than letters."""
    words = headers.split_words(text[:_LONGEST_NAME])
    n_letters = sum(map(str.isalpha, text))
    return n_letters >= max(1, sum(map(str.isdigit, text))) and not _ORDINARY_WORDS.issuperset(words)


def _holds_mostly(counts: Counter[str], test: Callable[[str], object]) -> bool:
    return sum(count for text, count in counts.items() if test(text)) > counts.total() / 2
