"""Both coordinates in one cell."""

import re

from noma_gym.files.tables.numbers import tidy

_NUMBER = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
_SHAPE = re.compile(  # WKT and GeoJSON, which both put the longitude first
    rf"(?:point ?z? ?\(|coordinates['\"] ?: ?\[)\s*({_NUMBER})[,\s]+({_NUMBER})"
)
_LETTER_LAST = re.compile(r"([^nsew]+[nsew])[,;/ ]*([^nsew]+[nsew])")
_LETTER_FIRST = re.compile(r"([nsew][^nsew]+?)[,;/ ]*([nsew][^nsew]+)")
_SEPARATORS = (", ", ";", ",", "/", "|", None)  # ", " comes first so that decimal commas survive


def split_pair(cell: str) -> tuple[str, str, bool]:
    """Two coordinates as text, and whether the cell itself showed their order; if so, latitude is first."""
    text = tidy(cell).strip("()[] ")
    if not text:
        return "", "", False
    if text[0].isalpha() or not text[-1].isdigit():
        if shape := _SHAPE.search(text):
            return shape[2], shape[1], True
        if lettered := _LETTER_LAST.fullmatch(text) or _LETTER_FIRST.fullmatch(text):
            first, second = lettered.groups()
            return (first, second, True) if "n" in first or "s" in first else (second, first, True)
    for separator in _SEPARATORS:
        parts = text.split(separator)
        if len(parts) == 2:
            return parts[0], parts[1], False
    return "?", "?", False
