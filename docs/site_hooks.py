"""Makes a site of pages that also read as plain Markdown in the repository.

The README becomes the front page, and the files outside docs/ that pages link to join the site.
"""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_LINKED = ("examples/*.py", "examples/*.ipynb", "benchmarks/**/*.py", "CITATION.cff", "LICENSE")


def on_files(files: Files, config: Any) -> Files:
    """Add the front page and the linked files."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=re.sub(r'([("])docs/', r"\1", readme)))
    for path in (path for pattern in _LINKED for path in ROOT.glob(pattern)):
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point links that leave docs/ at the site's copies."""
    return re.sub(r"\]\(\.\./(examples|benchmarks)/", r"](\1/", markdown).replace(
        "](../README.md", "](index.md"
    )
