"""Writes the API reference: a page for each module that exports names, filled in by mkdocstrings."""

import ast
import importlib
import inspect
import logging
import re
import sys
from functools import cache
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
ONLY_ITS_DOCSTRING = "    options: {members: false, show_root_heading: false, show_root_toc_entry: false}"


def exported_names():
    for folder in (ROOT / "noma_gym", ROOT / "agents" / "noma_agents"):
        for path in folder.rglob("*.py"):
            if listed := re.search(r"^__all__ = (\[.*?\])", path.read_text(encoding="utf-8"), re.M | re.S):
                module = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
                module = module.removesuffix(".__init__")
                yield from ((module, name) for name in ast.literal_eval(listed[1]))


def definition_of(module, name):
    """The full name under which the reference shows it, or None for a module."""
    if module.startswith("noma_agents"):  # importing it may need torch, and mkdocstrings only reads it
        return f"{module}.{name}"
    value = getattr(importlib.import_module(module), name)
    if inspect.ismodule(value):
        return None
    # The definition is named, since `noma_gym.baselines.greedy` is both a module and its function.
    defined = inspect.isclass(value) or inspect.isfunction(inspect.unwrap(value))
    return f"{value.__module__}.{value.__name__}" if defined else f"{module}.{name}"


@cache
def modules(*others):
    """For each module, its public names and where each is defined. A name stands at its shortest path."""
    names = {*exported_names(), *(tuple(name.rsplit(".", 1)) for name in others)}
    found = {}
    seen = set()
    for module, name in sorted(names, key=lambda pair: (pair[0].count("."), pair)):
        origin = definition_of(module, name)
        if origin is not None and origin not in seen:
            seen.add(origin)
            found.setdefault(module, {})[name] = origin
    return dict(sorted(found.items(), key=lambda item: (item[0].startswith("noma_agents"), item[0])))


def on_config(config):
    section = next(entry["API reference"] for entry in config.nav if "API reference" in entry)
    for module in modules(*config.extra["other_public_names"]):
        section.append({module.removeprefix("noma_gym."): f"docs/api/{module}.md"})


def on_files(files, config):
    for module, names in modules(*config.extra["other_public_names"]).items():
        blocks = [f"# `{module}`", f"::: {module}\n{ONLY_ITS_DOCSTRING}"]
        blocks += [f"::: {origin}" for origin in names.values()]
        files.append(File.generated(config, f"docs/api/{module}.md", content="\n\n".join(blocks)))
    return files


def on_page_markdown(markdown, page, config, files):
    if page.file.src_uri != "docs/api.md":
        return markdown
    rows = ["| module | names |", "| --- | --- |"]
    for module, names in modules(*config.extra["other_public_names"]).items():
        links = ", ".join(f"[`{name}`][{origin}]" for name, origin in names.items())
        rows.append(f"| [`{module}`](api/{module}.md) | {links} |")
    return "\n".join([markdown, "", *rows])


def on_page_content(content, page, config, files):
    """A docstring names a page of the manual by its path, which here becomes a link."""

    def link(found):
        named = files.get_file_from_path(found[0])
        return f'<a href="{named.url_relative_to(page.file)}">{found[0]}</a>' if named else found[0]

    is_reference = page.file.src_uri.startswith("docs/api/")
    return re.sub(r"docs/[\w-]+\.md", link, content) if is_reference else content


def on_post_build(config):
    """The checks build the site with every extra installed, so they would not miss torch otherwise."""
    if "torch" in sys.modules:
        logging.getLogger("mkdocs").warning("The build imported torch, which the extra `docs` lacks.")
