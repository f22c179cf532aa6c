"""Gives the site the repository's layout, so that one relative link works both there and here.

A notebook, or a source file that a page links to, becomes a page whose name is the file's with `.md` added.
"""

import html
import json
import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("notebooks/*.ipynb"))
PICTURES = ".png", ".jpg", ".gif", ".svg"
CODE_OR_LINK = re.compile(r"^```.*?^```|`[^`\n]*`|(?<=\]\()(?P<link>[\w./-]+)(?=[)#])", re.M | re.S)


def on_config(config):
    first_part = config.nav[0]["Get started"]
    section = next(entry["Notebooks"] for entry in first_part if "Notebooks" in entry)
    section += ["notebooks/index.md", *(f"{name}.md" for name in NOTEBOOKS)]


def on_files(files, config):
    def stored(name, inclusion=InclusionLevel.INCLUDED):
        return File(name, str(ROOT), config.site_dir, config.use_directory_urls, inclusion=inclusion)

    def written(name, text, inclusion=InclusionLevel.INCLUDED):
        file = File(name, None, config.site_dir, config.use_directory_urls, inclusion=inclusion)
        file.content_string = text
        return file

    site = Files([file for file in files if file.src_dir != config.docs_dir])
    for path in (*ROOT.glob("*.md"), *ROOT.glob("docs/**/*")):
        if path.suffix in (".md", ".css", *PICTURES):
            site.append(stored(path.relative_to(ROOT).as_posix()))
    listing = "# Notebooks\n\nThese pages show the stored outputs. Download a notebook to run it.\n\n"
    for name in NOTEBOOKS:
        text = notebook_page(ROOT / name)
        site.append(stored(name))
        site.append(written(f"{name}.md", text))
        title = re.search(r"^# (.*)", text, re.M)[1]
        listing += f"- [{title}]({posixpath.basename(name)})\n"
    site.append(written("notebooks/index.md", listing))
    linked = {
        target(page.src_uri, found["link"])
        for page in site.documentation_pages()
        for found in CODE_OR_LINK.finditer(page.content_string)
        if found["link"]
    }
    for name in sorted(linked - set(site.src_uris)):
        if not (ROOT / name).is_file():
            continue  # MkDocs reports the broken link
        if name.endswith((".md", *PICTURES)):
            site.append(stored(name, InclusionLevel.NOT_IN_NAV))
        else:
            site.append(written(f"{name}.md", source_page(name), InclusionLevel.NOT_IN_NAV))
    return site


def on_page_markdown(markdown, page, config, files):
    def to_page(found):
        if not found["link"]:
            return found[0]
        for ending in (".md", "/index.md"):
            if target(page.file.src_uri, found[0]) + ending in files.src_uris:
                return found[0].rstrip("/") + ending
        return found[0]

    return CODE_OR_LINK.sub(to_page, markdown)


def on_page_content(content, page, config, files):
    """In a table, GitHub needs a backslash before each `|` in code, and does not show it."""
    return re.sub(r"<td.*?</td>", lambda cell: cell[0].replace(r"\|", "|"), content)


def target(page, link):
    """The path, from the project's root, that a page's link leads to."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def fenced(text, language="text"):
    return f"`````{language}\n{text.rstrip()}\n`````"


def source_page(name):
    path = ROOT / name
    language = {"": "text", ".cff": "yaml"}.get(path.suffix, path.suffix[1:])
    return f"# `{name}`\n\n{fenced(path.read_text(encoding='utf-8'), language)}\n"


def notebook_page(path):
    blocks = []
    for cell in json.loads(path.read_bytes())["cells"]:
        source = "".join(cell["source"])
        blocks.append(fenced(source, "python") if cell["cell_type"] == "code" else source)
        blocks += map(shown_output, cell.get("outputs", ()))
    blocks.append(f'<a href="{path.name}" download>Download this notebook.</a>')
    return "\n\n".join(blocks)


def shown_output(output):
    data = output.get("data", {"text/plain": output.get("text", "")})
    for kind in data:
        if kind in ("image/png", "image/jpeg", "image/gif"):
            encoded = "".join(data[kind]).replace("\n", "")
            return f'<div><img alt="The output of the code above" src="data:{kind};base64,{encoded}"></div>'
    return f'<pre class="output">{html.escape("".join(data["text/plain"]).rstrip())}</pre>'
