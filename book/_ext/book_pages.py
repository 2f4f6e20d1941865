"""What the pages need from Sphinx: formulas, links, a table and a footer."""

import os
import platform
import re
from importlib.metadata import version
from typing import Any

import nbformat
from docutils import nodes
from sphinx.transforms import SphinxTransform

from glehelpers.fitting._problems import CATALOGUE, RESULTS

_WARNINGS_MARK = "<!-- The build puts the table of warnings here. -->"
_SETTING = re.compile(r'\w+=[\w"]+|"\w+"|(?<=the setting )\w+')
_TAG = re.compile(r"\\tag\{(\w+)\.(\w+)\}")
CITED_EQUATION = re.compile(r"(?<=\s)\((\d+)\.(\d+)\)")
_TOKEN = re.compile(
    r"\\(?:left|right)\b\s*(?:\\[a-zA-Z]+|\\?.)|\\[a-zA-Z]+|\\.|.", re.S
)
_OPENS = re.compile(r"[{(\[]|\\left\b|\\begin$")
_CLOSES = re.compile(r"[})\]]|\\right\b|\\end$")
# Where a formula may break, from the best place to the worst.
_BREAKS = [
    {r"\qquad"},
    {"=", r"\approx", r"\leftarrow", r"\propto"},
    {"+", "-", r"\pm", r"\times"},
]


def pieces(tex: str, marks: set[str]) -> list[str]:
    """`tex`, cut before each of `marks` that is outside all brackets."""
    found, depth, last = [""], 0, ""
    for token in _TOKEN.findall(tex):
        is_sign = not last or any(last in level for level in _BREAKS)
        if token in marks and depth == 0 and not is_sign:
            found.append("")
        found[-1] += token
        depth += bool(_OPENS.match(token)) - bool(_CLOSES.match(token))
        last = token if token.strip() else last
    return found


def _breakable(tex: str, level: int = 0) -> nodes.Element:
    """Boxes within boxes, which the browser wraps as it does words."""
    if level == len(_BREAKS):
        return nodes.math("", rf"\displaystyle {tex}")
    first, *rest = pieces(tex, _BREAKS[level])
    # An empty group keeps the spacing of an operator that now comes first.
    parts = [
        first,
        *("{}" + p if level else p[len(r"\qquad") :] for p in rest),
    ]
    boxes = [_breakable(part, level + 1) for part in parts]
    return nodes.inline("", "", *boxes, classes=[f"pieces-{level}"])


class SetFormulas(SphinxTransform):
    r"""Let formulas break over lines, and link [(4.1)](#eq-4-1) to \tag{4.1}.

    The MathJax that works offline cannot break a line by itself.
    """

    default_priority = 200

    def apply(self, **_: Any) -> None:
        for inline in list(self.document.findall(nodes.math)):
            self._keep_punctuation(inline)
        for block in list(self.document.findall(nodes.math_block)):
            tex = _TAG.sub("", block.astext()).strip()
            box = nodes.container("", _breakable(tex), classes=["equation"])
            if tag := _TAG.search(block.astext()):
                box += nodes.inline(
                    "", f"({tag[1]}.{tag[2]})", classes=["tag"]
                )
                label = f"eq-{tag[1]}-{tag[2]}".lower()
                box["ids"].append(label)
                box["names"].append(label)
                self.document.note_explicit_target(box, box)
            block.replace_self(box)

    @staticmethod
    def _keep_punctuation(math: nodes.Element) -> None:
        """A browser would start a line with the comma after a formula."""
        parent, at = math.parent, math.parent.index(math)
        after = parent[at + 1] if at + 1 < len(parent) else None
        if isinstance(after, nodes.Text) and re.match(r"[.,:;?)]", after):
            both = nodes.inline("", "", classes=["unbroken"])
            parent[at : at + 2] = [both, nodes.Text(after[1:])]
            both += [math, nodes.Text(after[0])]


def read_notebook(text: str) -> Any:
    """Turn anchors into MyST targets, which JupyterLab would print."""
    notebook = nbformat.reads(text, as_version=4)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if anchors := output.get("metadata", {}).get("anchor"):
                targets = "".join(f"({name})=\n" for name in anchors.split())
                box = f":::{{div}}\n{output.data['text/markdown']}\n:::"
                output.data["text/markdown"] = targets + box
    return notebook


def _list_warnings(app: Any, name: str, source: list[str]) -> None:
    """Put the library's catalogue of warnings in place of its mark."""
    lines = []
    for data, problems in CATALOGUE.items():
        lines += [f"\n## {data}\n", "| Code and cause | What to do |"]
        lines.append("|---|---|")
        for problem in problems:
            effect = "A report omits nothing."
            if problem.is_minor:
                effect = "A report only remarks on this."
            elif problem.affects == RESULTS:
                effect = "A report omits every result."
            elif problem.affects:
                effect = f"A report omits: {', '.join(problem.affects)}."
            cause = f"`{problem.code}`<br>{problem.cause} *{effect}*"
            remedy = _SETTING.sub(r"`\g<0>`", problem.remedy)
            lines.append(f"| {cause} | {remedy} |")
    source[0] = source[0].replace(_WARNINGS_MARK, "\n".join(lines))


def _set_docstring(*arguments: Any) -> None:
    """Link (3.4) to that equation, and turn Napoleon's -- into a dash."""
    lines = arguments[-1]
    for i, line in enumerate(lines):
        if not line.lstrip().startswith(">>>"):
            linked = CITED_EQUATION.sub(r":ref:`\g<0> <eq-\1-\2>`", line)
            lines[i] = linked.replace(" -- ", " – ")


def _keep_straight_quotes(*arguments: Any) -> None:
    """A reader copies "central" from a docstring into code."""
    arguments[-1]["support_smartquotes"] = False


def _name_the_build(app: Any) -> None:
    names = ("glehelpers", "numpy", "scipy", "sympy", "numba", "jupyter-book")
    versions = ", ".join(f"{name} {version(name)}" for name in names)
    seed = os.environ.get("BOOK_SEED", "as in each notebook's first cell")
    app.config.html_theme_options["extra_footer"] = (
        f"<p>Built with Python {platform.python_version()}, {versions}; "
        f"seed {seed}.</p>"
    )


def setup(app: Any) -> dict[str, bool]:
    app.add_transform(SetFormulas)
    app.connect("source-read", _list_warnings)
    app.connect("autodoc-process-docstring", _set_docstring, priority=900)
    app.connect("object-description-transform", _keep_straight_quotes)
    app.connect("builder-inited", _name_the_build, priority=100)
    return {"parallel_read_safe": True}
