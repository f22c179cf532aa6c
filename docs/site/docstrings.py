"""Two habits of our source that mkdocstrings would otherwise show wrongly."""

import dataclasses
import importlib
import re

import griffe


class OptionHelp(griffe.Extension):
    """Shows each option with the default and the help text of its dataclass field."""

    def on_class_members(self, *, cls, **_):
        if not any("dataclass" in str(decorator.value) for decorator in cls.decorators):
            return
        for field in dataclasses.fields(getattr(importlib.import_module(cls.module.path), cls.name)):
            if "help" in field.metadata and field.name in cls.members:
                text = field.metadata["help"]
                if choices := field.metadata.get("choices"):
                    text += f" The choices are {', '.join(f'`{choice}`' for choice in choices)}."
                member = cls.members[field.name]
                member.value, member.docstring = repr(field.default), griffe.Docstring(text, parent=member)


class SharedEntries(griffe.Extension):
    """Keeps `tolerance, max_nodes: ...` whole. After a plain space, the second name would pass for a type."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(
                r"(?m)^    \w+(, \w+)+:", lambda names: names[0].replace(", ", ",\xa0"), obj.docstring.value
            )
