"""The pages of the site that are not files under docs/, and the order of them all."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
_ROW = re.compile(r"^\| (?P<links>\[.*?) \|", re.MULTILINE)
_LINK = re.compile(r"\[(?P<title>[^]]+)\]\(docs/(?P<page>[^)#]+\.md)\)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The README is the front page, and its table of pages is the navigation."""
    readme = (ROOT / "README.md").read_text("utf-8")
    written = [page.src_uri for page in files.documentation_pages()]
    links = (link for row in _ROW.finditer(readme) for link in _LINK.finditer(row["links"]))
    listed = [page for page in dict.fromkeys(link["page"] for link in links) if page in written]
    unlisted = sorted(set(written) - set(listed))
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    reference = []
    for module in _public_modules():
        page, title = f"api/{module}.md", module.removeprefix("mmkit_plugins.")
        files.append(File.generated(config, page, content=f"# {module}\n\n::: {module}\n"))
        reference.append({title: page})
    config.nav = [
        {"Start": "index.md"},
        {"Manual": listed + unlisted},
        {"API reference": reference},
    ]
    return files


def _public_modules() -> list[str]:
    """The core, and each plugin that says with `__all__` what others may import."""
    entries = [ROOT / "mmkit_core/__init__.py", *sorted(ROOT.glob("mmkit_plugins/*/*/__init__.py"))]
    public = (entry for entry in entries if "\n__all__" in entry.read_text("utf-8"))
    return [".".join(entry.parent.relative_to(ROOT).parts) for entry in public]


def on_page_markdown(markdown: str, **_: object) -> str:
    """A link to the README goes to the front page."""
    return markdown.replace("](../README.md", "](index.md")
