"""MATLAB's structs and cell arrays, however they are stored, as plain arrays with names."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noma_gym.files.arrays.variables import Contents, Variable

NOT_NUMERIC = "is a MATLAB {}, not an array of numbers; from a QuaDRiGa channel object, save its coeff"


class Numbers(NamedTuple):
    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[], np.ndarray]


class Container(NamedTuple):
    """A struct array, or a cell array, whose one field is called ""."""

    shape: tuple[int, ...]
    fields: tuple[str, ...]
    elements: Callable[[str], list["Node"]]  # a field's value in each element, the last axis running fastest


Node = Numbers | Container | str  # text is the reason why a value cannot be used


def contents_of(path: str, roots: dict[str, Node], drops_last_axes: bool) -> Contents:
    """Every array, with the elements of its containers as leading axes. Single elements are found by name."""

    def element(name: str) -> Contents:
        found = Contents({}, {}, drops_last_axes)
        if picked := _picked(roots, name):
            _add(found, path, name, *picked)
        return found

    found = Contents({}, {}, drops_last_axes, element)
    for name, node in roots.items():
        _add(found, path, name, [node], ())
    return found


def _add(
    found: Contents, path: str, name: str, parts: list[Node], leading: tuple[int, ...], example: str = ""
) -> None:
    """`parts` are what `name` refers to in each element of its containers, and `example` names the first."""
    example = example or name
    first = parts[0] if parts else NOT_NUMERIC.format("empty container")
    forms = {part[:2] if isinstance(part, Container) else getattr(part, "shape", None) for part in parts}
    if len(forms) > 1:
        found.unusable[name] = f"has parts of different shapes or types: name one, as in {example}"
    elif isinstance(first, str):
        found.unusable[name] = first
    elif isinstance(first, Container):
        for field in first.fields:
            index = "(1)" * (math.prod(first.shape) > 1)
            names = (f"{name}.{field}", f"{example}{index}.{field}") if field else (name, f"{example}{{1}}")
            _add(found, path, names[0], *_opened(parts, leading, field), names[1])
    else:
        arrays = [part for part in parts if isinstance(part, Numbers)]
        shape, is_complex = leading + first.shape, any(array.is_complex for array in arrays)

        def read() -> np.ndarray:
            return np.reshape([array.read() for array in arrays] if leading else first.read(), shape)

        found.variables[name] = Variable(path, name, shape, is_complex, read)


def _opened(parts: list, leading: tuple[int, ...], field: str) -> tuple[list[Node], tuple[int, ...]]:
    axes = tuple(length for length in parts[0].shape if length != 1)
    return [element for part in parts for element in part.elements(field)], leading + axes


def _picked(roots: dict[str, Node], name: str) -> tuple[list[Node], tuple[int, ...]] | None:
    """What a name such as `H{2}`, `H{2,1}` or `c(3).coeff` refers to, counted from 1 as in MATLAB."""
    steps = re.findall(r"[{(][\d, ]+[})]|\.?[^.{(]+", name)
    if "".join(steps) != name or not steps or steps[0] not in roots:
        return None
    parts: list[Node] = [roots[steps[0]]]
    leading: tuple[int, ...] = ()
    for step in steps[1:]:
        containers = [part for part in parts if isinstance(part, Container)]
        if len(containers) < len(parts) or len({part[:2] for part in containers}) != 1:
            return None
        if step[0] == ".":
            if step[1:] not in containers[0].fields:
                return None
            parts, leading = _opened(parts, leading, step[1:])
        elif (place := _place(containers[0].shape, [*map(int, re.findall(r"\d+", step))])) is None:
            return None
        else:
            parts = [_element(container, place) for container in containers]
    return parts, leading


def _place(shape: tuple[int, ...], indices: list[int]) -> int | None:
    """Where an element stands in `Container.elements`. A single index runs down the columns."""
    sizes = [math.prod(shape)] if len(indices) == 1 else shape
    if len(indices) != len(sizes) or not all(1 <= i <= size for i, size in zip(indices, sizes, strict=True)):
        return None
    from_zero = tuple(index - 1 for index in indices)
    subscripts = np.unravel_index(from_zero[0], shape or (1,), "F") if len(indices) == 1 else from_zero
    return int(np.ravel_multi_index(subscripts, shape or (1,)))


def _element(container: Container, place: int) -> Node:
    if container.fields == ("",):
        return container.elements("")[place]
    return Container((1, 1), container.fields, lambda field: [container.elements(field)[place]])
