"""MATLAB's structs and cell arrays, however they are stored, as plain arrays with names.

A reader describes each variable as a tree of nodes. Each array in that tree is named by the fields that lead
to it, and the elements of the containers on the way become its leading axes. So four structs `c`, each with
a (3, 2) field `coeff`, give the array `c.coeff` of shape (4, 3, 2). The name `c(3).coeff` picks one of them.
"""

import math
import re
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from noma_gym.files.arrays.variables import Contents, Variable

NOT_NUMERIC = "is a MATLAB {}, not an array of numbers; from a QuaDRiGa channel object, save its coeff"
CELL_FIELD = ""  # a cell array is treated as a struct array with this one field

# A step of a name: indices such as {2,1} or (3), or else a variable or a .field.
_NAME_STEP = re.compile(r"[{(][\d, ]+[})]|\.?[^.{(]+")


class NumericArray(NamedTuple):
    """A leaf of the tree."""

    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[], np.ndarray]


class Container(NamedTuple):
    """A struct array or a cell array."""

    shape: tuple[int, ...]
    fields: tuple[str, ...]
    elements: Callable[[str], list["Node"]]  # a field's value in each element, the last axis running fastest


Node = NumericArray | Container | str  # text is the reason why a value cannot be used


class _Parts(NamedTuple):
    """What one name refers to: a node in each element of the containers around it."""

    nodes: list[Node]
    leading_shape: tuple[int, ...] = ()  # the axes of those containers, less any of length 1

    def are_alike(self) -> bool:
        """Whether the nodes have one type and shape, and so can be stacked."""
        return len({_form(node) for node in self.nodes}) <= 1

    def containers(self) -> list[Container]:
        return [node for node in self.nodes if isinstance(node, Container)]

    def field(self, name: str) -> "_Parts":
        """A field's value in every element. The nodes must be containers, and alike."""
        containers = self.containers()
        own_axes = tuple(length for length in containers[0].shape if length != 1)
        nodes = [node for container in containers for node in container.elements(name)]
        return _Parts(nodes=nodes, leading_shape=self.leading_shape + own_axes)

    def element(self, flat_index: int) -> "_Parts":
        """One element of each node. The nodes must be containers, and alike."""
        nodes = [_element_of(container, flat_index) for container in self.containers()]
        return _Parts(nodes=nodes, leading_shape=self.leading_shape)


def contents_of(path: str, roots: dict[str, Node], drops_last_axes: bool) -> Contents:
    """Every array under the file's variables `roots`, and a way to find single elements by name."""

    def look_up(name: str) -> Contents:
        named = Contents(variables={}, unusable={}, drops_last_axes=drops_last_axes)
        parts = _parts_named(roots, name)
        if parts is not None:
            _add_arrays(named, path, name, parts, first_name=name)
        return named

    contents = Contents(variables={}, unusable={}, drops_last_axes=drops_last_axes, element=look_up)
    for name, node in roots.items():
        _add_arrays(contents, path, name, _Parts(nodes=[node]), first_name=name)
    return contents


def _add_arrays(contents: Contents, path: str, name: str, parts: _Parts, first_name: str) -> None:
    """Enter every array under `name` in `contents`. `first_name` would pick the first of its parts alone."""
    first = parts.nodes[0] if parts.nodes else NOT_NUMERIC.format("empty container")
    if not parts.are_alike():
        contents.unusable[name] = f"has parts of different shapes or types: name one, as in {first_name}"
    elif isinstance(first, str):
        contents.unusable[name] = first
    elif isinstance(first, NumericArray):
        contents.variables[name] = _stacked(path, name, parts)
    else:
        first_struct = f"{first_name}(1)" if math.prod(first.shape) > 1 else first_name
        for field in first.fields:
            if field == CELL_FIELD:
                _add_arrays(contents, path, name, parts.field(field), f"{first_name}{{1}}")
            else:
                _add_arrays(contents, path, f"{name}.{field}", parts.field(field), f"{first_struct}.{field}")


def _form(node: Node) -> Hashable:
    """What nodes must share to be stacked."""
    if isinstance(node, Container):
        return node.shape, node.fields
    if isinstance(node, NumericArray):
        return node.shape
    return None


def _stacked(path: str, name: str, parts: _Parts) -> Variable:
    """Numeric arrays of one shape, as one array."""
    arrays = [node for node in parts.nodes if isinstance(node, NumericArray)]
    shape = parts.leading_shape + arrays[0].shape

    def read() -> np.ndarray:
        if not parts.leading_shape:  # spares a copy
            return np.reshape(arrays[0].read(), shape)
        return np.reshape([array.read() for array in arrays], shape)

    is_complex = any(array.is_complex for array in arrays)
    return Variable(path=path, name=name, shape=shape, is_complex=is_complex, read=read)


def _parts_named(roots: dict[str, Node], name: str) -> _Parts | None:
    """What a name such as `H{2}`, `H{2,1}` or `c(3).coeff` refers to, or None if there is no such thing."""
    steps = _NAME_STEP.findall(name)
    if not steps or "".join(steps) != name or steps[0] not in roots:
        return None
    parts = _Parts(nodes=[roots[steps[0]]])
    for step in steps[1:]:
        containers = parts.containers()
        if not containers or not parts.are_alike():
            return None
        if step.startswith("."):
            field = step.removeprefix(".")
            if field not in containers[0].fields:
                return None
            parts = parts.field(field)
        else:
            indices = [int(digits) for digits in re.findall(r"\d+", step)]
            flat_index = _flat_index(containers[0].shape, indices)
            if flat_index is None:
                return None
            parts = parts.element(flat_index)
    return parts


def _flat_index(shape: tuple[int, ...], indices: list[int]) -> int | None:
    """Where an element stands in `Container.elements`, or None if MATLAB's `indices` do not fit the shape.

    They count from 1, and a single one runs down the columns.
    """
    is_linear = len(indices) == 1
    limits = (math.prod(shape),) if is_linear else shape
    if len(indices) != len(limits):
        return None
    if not all(1 <= index <= limit for index, limit in zip(indices, limits, strict=True)):
        return None
    from_zero = tuple(index - 1 for index in indices)
    shape = shape or (1,)
    subscripts = np.unravel_index(from_zero[0], shape, order="F") if is_linear else from_zero
    return int(np.ravel_multi_index(subscripts, shape))


def _element_of(container: Container, flat_index: int) -> Node:
    """The content of one cell, or one struct of a struct array."""
    if container.fields == (CELL_FIELD,):
        return container.elements(CELL_FIELD)[flat_index]
    return Container(
        shape=(1, 1), fields=container.fields, elements=lambda field: [container.elements(field)[flat_index]]
    )
