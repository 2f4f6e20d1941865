"""What the pages need from Sphinx: link targets, and a footer that names the build."""

import os
import platform
import re
from importlib.metadata import version
from typing import Any

import nbformat
from docutils import nodes
from sphinx.transforms import SphinxTransform


class LabelEquations(SphinxTransform):
    r"""Make an equation with \tag{4.1} the target of [(4.1)](#eq-4-1)."""

    default_priority = 200

    def apply(self, **_: Any) -> None:
        for block in self.document.findall(nodes.math_block):
            if tag := re.search(r"\\tag\{(\w+)\.(\w+)\}", block.astext()):
                label = f"eq-{tag[1]}-{tag[2]}".lower()
                # Sphinx would put several lines in a split, where \tag is not allowed.
                block["nowrap"] = True
                block[:] = [nodes.Text(rf"\[{block.astext()}\]")]
                block["ids"].append(label)
                block["names"].append(label)
                self.document.note_explicit_target(block, block)


def read_notebook(text: str) -> Any:
    """Turn the anchor of each verdict into a MyST target, which JupyterLab would print."""
    notebook = nbformat.reads(text, as_version=4)
    for cell in notebook.cells:
        outputs = cell.get("outputs", [])
        # A cell may check as it draws, but the reader should meet the figure first.
        outputs.sort(
            key=lambda output: (
                "```{figure}" not in output.get("data", {}).get("text/markdown", "")
            )
        )
        for output in outputs:
            if anchor := output.get("metadata", {}).get("anchor"):
                output.data["text/markdown"] = f"({anchor})=\n{output.data['text/markdown']}"
    return notebook


def _name_the_build(app: Any) -> None:
    packages = ("glehelpers", "numpy", "scipy", "sympy", "numba", "jupyter-book")
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    seed = os.environ.get("BOOK_SEED", "as in each notebook's first cell")
    footer = f"<p>Built with Python {platform.python_version()}, {versions}; seed {seed}.</p>"
    app.config.html_theme_options["extra_footer"] = footer


def setup(app: Any) -> dict[str, bool]:
    app.add_transform(LabelEquations)
    app.connect("builder-inited", _name_the_build, priority=100)
    return {"parallel_read_safe": True}
