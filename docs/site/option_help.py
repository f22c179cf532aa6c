"""Shows each option in the API reference with its default and its help, which only running the code gives."""

import dataclasses
import importlib

import griffe

from noma_gym._options import option_help


class OptionHelp(griffe.Extension):
    def on_class_members(self, *, cls, **_):
        if "option" not in cls.module.imports:  # it declares none, and importing it may need torch
            return
        if not any("dataclass" in str(decorator.value) for decorator in cls.decorators):
            return
        for field in dataclasses.fields(getattr(importlib.import_module(cls.module.path), cls.name)):
            if "help" in field.metadata and field.name in cls.members:
                member = cls.members[field.name]
                member.value = repr(field.default)
                member.docstring = griffe.Docstring(option_help(field), parent=member)
