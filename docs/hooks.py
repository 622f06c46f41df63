"""What MkDocs adds to these pages: the README as the first, the examples, and the flags."""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from pygments.formatters import HtmlFormatter

from whfast.cli.parser import build_parser

ROOT = Path(__file__).parents[1]
_STYLE = """
.wy-nav-content { max-width: 960px }
.rst-content table td, .rst-content table th { white-space: normal !important }
"""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for path in filter(Path.is_file, sorted((ROOT / "examples").rglob("*"))):
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
    colours = HtmlFormatter().get_style_defs(".highlight")
    files.append(File.generated(config, "highlight.css", content=f"{colours}{_STYLE}"))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """On the site, the README and the examples lie beside the pages and not above them."""
    if page.file.src_uri == "index.md":
        return markdown.replace("](docs/", "](")
    markdown = re.sub(r"\]\(\.\./((\.\./)*examples/)", r"](\1", markdown)
    return markdown.replace("<!-- flags -->", "\n".join(_flags()))


def _flags() -> Iterator[str]:
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        yield f"### whfast {name}\n\n```text\n{command.format_help()}```\n"
