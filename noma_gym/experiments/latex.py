"""A comparison as a LaTeX table that fits a given width and needs no package."""

import logging
import re
from collections.abc import Sequence

from noma_gym._widths import POINTS_PER_INCH, Width, width_inches
from noma_gym.experiments.columns import Column, Figures, chosen_columns, mark_of, shown_name
from noma_gym.experiments.latex_text import CHARACTER_DEFINITION, CHARACTER_MACRO, beyond_latin, latex_text
from noma_gym.experiments.report import table_notes

# Widths in points, for Times at 8 points. They are a little generous, so that other fonts fit too.
_GAP = 4  # on each side of a column
_NARROW_CHARACTER = 2.6
_CHARACTER = 4.3
_WIDE_CHARACTER = 7.0
_MISSING_CHARACTER = 36  # its code stands in for it
_WIDEST_NAMES = 0.36  # as a share of the table; longer names are folded
_WIDEST_HEADER = 64  # a longer one is folded

_SIGNS = {"†": r"$^\dagger$", "‡": r"$^\ddagger$"}
_NUMBER = r"[+-]?\d+(?:\.\d*)?"
_DOUBLE_FROM_INCHES = 5  # a wider table spans both columns of a page


def latex_table(
    summary: Figures, names: Sequence[str] | str | None, width: Width, caption: str | None, label: str
) -> str:
    """A float with the table and its notes. Columns that do not fit go on in a further block below."""
    if not re.fullmatch(r"[\w:./+-]+", label, re.ASCII):
        raise ValueError(f"label may hold only ASCII letters, digits and any of _:./+-, got {label!r}")
    inches = width_inches(width)
    room = inches * POINTS_PER_INCH
    columns = chosen_columns(summary, names)
    marked = [shown_name(summary, name) + mark_of(figures) for name, figures in summary["policies"].items()]
    widest_name = max(map(_width_of, ["Policy", *marked]))
    name_width = min(widest_name, _WIDEST_NAMES * room)
    folds_names = widest_name > name_width

    body = []
    for block in _blocks(summary, columns, room - name_width - 2 * _GAP):
        body += [*_tabular(summary, block, name_width if folds_names else None), r"\par\smallskip"]
    notes = " ".join(table_notes(summary, columns))
    body.append(rf"\parbox{{\linewidth}}{{\raggedright {_with_signs(latex_text(notes))}}}")
    if any(CHARACTER_MACRO in line for line in body):
        body.insert(0, CHARACTER_DEFINITION)
    if lacking := beyond_latin("".join(body)):
        logging.getLogger("noma_gym").warning(
            f"pdfLaTeX prints a code in place of any of {' '.join(lacking)} that the document has not set "
            "up. XeLaTeX and LuaLaTeX need a font that has them."
        )

    environment = "table*" if inches >= _DOUBLE_FROM_INCHES else "table"
    lines = [
        rf"\begin{{{environment}}}[!t]",
        rf"\caption{{{'Comparison of the policies' if caption is None else caption}}}",
        rf"\label{{{label}}}",
        r"\centering\footnotesize",
        rf"\setlength{{\tabcolsep}}{{{_GAP}pt}}\renewcommand{{\arraystretch}}{{1.15}}",
        *body,
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _blocks(summary: Figures, columns: list[Column], room: float) -> list[list[Column]]:
    """The columns in order, with as many in each block as fit in `room` points."""
    blocks: list[list[Column]] = []
    left = 0.0
    for column in columns:
        needed = _column_width(summary, column) + 2 * _GAP
        if needed > left:
            blocks.append([])
            left = room
        blocks[-1].append(column)
        left -= needed
    return blocks


def _column_width(summary: Figures, column: Column) -> float:
    cells = [column.cell(figures) for figures in summary["policies"].values()]
    cells = [cell.replace(")e", ") \N{MULTIPLICATION SIGN} 10") for cell in cells]  # as `_cell` sets a power
    return max(min(_width_of(column.heading), _WIDEST_HEADER), *map(_width_of, [column.unit, *cells]))


def _width_of(text: str) -> float:
    """An estimate, in points."""
    width = 0.0
    for character in text:
        if character in " .,:;()[]/|'ijltfr-":
            width += _NARROW_CHARACTER
        elif beyond_latin(character):
            width += _MISSING_CHARACTER
        elif character.isupper() or character in "mw±+%&@<>=":
            width += _WIDE_CHARACTER
        else:
            width += _CHARACTER
    return width


def _tabular(summary: Figures, columns: list[Column], name_width: float | None) -> list[str]:
    """One block, as wide as the line. With a `name_width`, the names are folded to it."""
    rows = [["Policy", *(_header(column) for column in columns)]]
    if any(column.unit for column in columns):
        rows.append(["", *(f"({latex_text(column.unit)})" if column.unit else "" for column in columns)])
    n_header_rows = len(rows)
    for name, figures in summary["policies"].items():
        text = latex_text(shown_name(summary, name), breakable=name_width is not None)
        text += _SIGNS.get(mark_of(figures), "")
        if name_width is not None:
            text = rf"\parbox[t]{{{name_width:.0f}pt}}{{\raggedright\hangindent=1em {text}\strut}}"
        rows.append([text, *(_cell(column.cell(figures)) for column in columns)])
    lines = [" & ".join(row) + r" \\" for row in rows]
    return [
        rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}l{'r' * len(columns)}@{{}}}}",
        r"\hline",
        *lines[:n_header_rows],
        r"\hline",
        *lines[n_header_rows:],
        r"\hline",
        r"\end{tabular*}",
    ]


def _header(column: Column) -> str:
    if _width_of(column.heading) <= _WIDEST_HEADER:
        return latex_text(column.heading)
    text = latex_text(column.heading, breakable=True)
    return rf"\parbox[b]{{{_WIDEST_HEADER}pt}}{{\raggedleft\rule{{0pt}}{{2.4ex}}{text}}}"


def _cell(text: str) -> str:
    """A cell as `columns` formats it, with true signs and its ranges as intervals."""
    if scaled := re.fullmatch(r"\((.+)\)e(-?\d+)", text):
        return rf"$({_cell(scaled[1]).strip('$')}) \times 10^{{{scaled[2]}}}$"
    if estimate := re.fullmatch(f"({_NUMBER}) ±({_NUMBER})", text):
        return rf"${estimate[1]} \pm {estimate[2]}$"
    if ends := re.fullmatch(rf"({_NUMBER})\.\.({_NUMBER})", text):
        return f"$[{ends[1]}, {ends[2]}]$"
    if re.fullmatch(_NUMBER, text):
        return f"${text.removesuffix('.')}$"
    return "--" if text == "-" else latex_text(text.replace(" us", " \N{MICRO SIGN}s"))


def _with_signs(latex: str) -> str:
    for sign, command in _SIGNS.items():
        latex = latex.replace(latex_text(sign), command)
    return latex
