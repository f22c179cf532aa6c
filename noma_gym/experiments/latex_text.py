"""Plain text as LaTeX that prints just that, with no package and under any engine or font encoding."""

import re
import unicodedata

CHARACTER_MACRO = "\\nomachar"
# pdfLaTeX stops at a character that the document has not set up, so there its code stands in for it.
CHARACTER_DEFINITION = (
    rf"\def{CHARACTER_MACRO}#1#2{{\ifdefined\Umathcode#1\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else{[U+#2]}\allowbreak\fi\fi}"
)

_GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau "
    "upsilon varphi chi psi omega"
)
_GREEK = dict(zip(map(chr, range(0x3B1, 0x3CA)), _GREEK_NAMES.split(), strict=True))
_GREEK_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_IN_FORMULAS = (
    {letter: name for letter, name in _GREEK.items() if name != "-"}
    | dict(zip("ΓΔΘΛΞΠΣΥΦΨΩ", _GREEK_CAPITALS.split(), strict=True))
    | {"±": "pm", "≤": "leq", "≥": "geq", "≈": "approx", "≠": "neq", "∞": "infty", "\N{MICRO SIGN}": "mu"}
)
_COMMANDS = {
    **{special: "\\" + special for special in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after \\, these would be its arguments
    **{character: f"$\\{name}$" for character, name in _IN_FORMULAS.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "'": r"\textquotesingle{}",
    "`": r"\`{}",  # Times lacks \textasciigrave, and its stand-in may be a Type 3 font
    '"': r"\UseTextSymbol{T1}{\textquotedbl}",
    "\N{MINUS SIGN}": "$-$",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_DOUBLED_IN_LIGATURES = "-,"
_QUOTES_OF_T1 = "\u201a\u201e\u2039\u203a"
_END_OF_T1_LETTERS = "\u0250"
_BREAKS_AFTER = "_:/.\\"
_LONGEST_UNBROKEN = 12  # characters


def latex_text(text: str, breakable: bool = False) -> str:
    """With `breakable`, a line may end inside a long word, such as a module's or a file's name."""
    text = " ".join(unicodedata.normalize("NFC", text).split())
    has_quotation = re.search(r"(?<!\w)'", text) is not None  # otherwise each is an apostrophe
    pieces = []
    n_unbroken = 0
    for character, following in zip(text, text[1:] + " ", strict=False):
        is_apostrophe = character == "'" and not has_quotation
        pieces.append(character if is_apostrophe else _latex_character(character))
        if character == following and character in _DOUBLED_IN_LIGATURES:
            pieces.append(r"\kern0pt{}")
        n_unbroken = 0 if character == " " else n_unbroken + 1
        if breakable and following != " " and (character in _BREAKS_AFTER or n_unbroken >= _LONGEST_UNBROKEN):
            pieces.append(r"\allowbreak{}")
            n_unbroken = 0
    return "".join(pieces)


def beyond_latin(text: str) -> list[str]:
    """The letters and signs of the text that pdfLaTeX may lack."""
    distinct = dict.fromkeys(unicodedata.normalize("NFC", text))
    punctuation = range(0x2010, 0x2027)
    return [
        character
        for character in distinct
        if character >= _END_OF_T1_LETTERS
        and character not in _COMMANDS
        and ord(character) not in punctuation
    ]


def _latex_character(character: str) -> str:
    if character in _COMMANDS:
        return _COMMANDS[character]
    code = f"{ord(character):04X}"
    if unicodedata.category(character) in ("Cc", "Cs"):  # no file of TeX may hold these
        return f"{{[U+{code}]}}"
    if character.isascii():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        base = r"\i" if letter == "i" else letter
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    guarded = f"{CHARACTER_MACRO}{{{character}}}{{{code}}}"
    if character < _END_OF_T1_LETTERS or character in _QUOTES_OF_T1:  # the default encoding lacks some
        return rf"{{\ifdefined\Umathcode\else\fontencoding{{T1}}\selectfont\fi{guarded}}}"
    return guarded
