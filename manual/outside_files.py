"""A hook of MkDocs. A page may link to a file of the checkout outside docs/, and the site then gets a copy of it."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_ROOT = Path(__file__).parents[1]
_LINK = re.compile(r"\]\(\.\./([^)#]+)")


def _copy_of(path: str) -> str:
    """A browser shows a text file, where it would download one with an ending that it does not know."""
    return f"checkout/{path}" if path.endswith((".md", ".ipynb")) else f"checkout/{path}.txt"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """A file that does not exist gets no copy, so MkDocs reports its link as broken."""
    linked = {path for page in Path(config.docs_dir).glob("*.md") for path in _LINK.findall(page.read_text("utf-8"))}
    for path in sorted(linked):
        if (_ROOT / path).is_file():
            content = (_ROOT / path).read_text("utf-8").replace("](docs/", "](../")
            files.append(File.generated(config, _copy_of(path), content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    return markdown if "/" in page.file.src_uri else _LINK.sub(lambda link: f"]({_copy_of(link[1])}", markdown)
