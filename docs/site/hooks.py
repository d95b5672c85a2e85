"""MkDocs hooks that add the pages from outside docs/, such as the README, to the website.

Links are written to work in the repository. These hooks point them at the same pages in the website.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
# A page's name in the website, and its path in the repository.
OUTSIDE = {
    "index.md": "README.md",
    "contributing.md": "CONTRIBUTING.md",
    "benchmarks.md": "benchmarks/README.md",
    "datasets.md": "datasets/README.md",
}
RELATIVE_LINK = re.compile(r"\[([^\[\]]*)\]\(([\w./-]+)(#[\w-]+)?\)")


def on_files(files: Files, config: Any) -> Files:
    for name, path in OUTSIDE.items():
        files.append(File.generated(config, name, abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    folder = posixpath.dirname(OUTSIDE.get(page.file.src_uri, f"docs/{page.file.src_uri}"))
    names = {path: name for name, path in OUTSIDE.items()}

    def relinked(link: re.Match[str]) -> str:
        text, target, anchor = link.groups("")
        path = posixpath.normpath(posixpath.join(folder, target))
        if path in names or path.startswith("docs/"):
            return f"[{text}]({names.get(path, path.removeprefix('docs/'))}{anchor})"
        # Source files are not in the website. A link to one that does not exist is left for MkDocs to report.
        return text if (ROOT / path).exists() else link[0]

    return RELATIVE_LINK.sub(relinked, markdown)
