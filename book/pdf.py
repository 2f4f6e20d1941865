"""Print the whole book as one PDF, beside its HTML."""

import argparse
import html
import io
import posixpath
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import yaml
from bs4 import BeautifulSoup
from playwright.sync_api import Error, sync_playwright
from pypdf import PdfReader

from book.build import ROOT, BuildFailed, build

SITE = ROOT / "_build" / "html"
NAME = "book.pdf"
# What only a screen can use: folded code, buttons, and pictures for a phone.
_LEFT_OUT = (
    "script, .headerlink, img.on-phone, .tag_injected-parameters, "
    ".tag_hide-input details.hide, details.checks > :not(summary)"
)
_TYPESET = """document.querySelectorAll('.math').length
    == document.querySelectorAll('.math mjx-container').length"""
_NUMBER = """pages => document.querySelectorAll('#contents a').forEach(
    link => link.lastChild.textContent = pages[link.hash.slice(1)])"""
_PAPER: dict[str, Any] = {
    "format": "A4",
    "scale": 0.8,
    "margin": {"top": "18mm", "bottom": "20mm"}
    | {"left": "20mm", "right": "20mm"},
    "print_background": True,
    "display_header_footer": True,
    "header_template": "<span></span>",
    "footer_template": '<div class="pageNumber" style="width: 100%; '
    'text-align: center; font-size: 9px"></div>',
}


def launch_chromium(playwright: Any) -> Any:
    """Start Chromium from the PATH, or else an installed Chrome or Edge."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    channels = [{"channel": "chrome"}, {"channel": "msedge"}]
    for choice in [{"executable_path": path}] if path else channels:
        try:
            return playwright.chromium.launch(
                args=["--disable-background-networking"], **choice
            )
        except Error:
            if path:
                raise
    raise BuildFailed("this needs Chromium on the PATH, or Chrome, or Edge")


def _read(path: Path) -> Any:
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def _anchor(page: str, fragment: str = "") -> str:
    """Return the id in the joined book of a `page`, or of a place in it."""
    return f"{page.replace('/', '.')}.{fragment}".rstrip(".")


def _article(site: Path, page: str, pages: list[str]) -> Any:
    """Return the text of one page, made ready to stand among all `pages`."""
    article = _read(site / f"{page}.html").select_one("article.bd-article")
    for part in article.select(_LEFT_OUT):
        part.extract()
    for fold in article.select("details"):
        fold["open"] = ""
    for slider in article.select(".slider"):
        slider.string = "Shown for {} = {}.".format(*slider.stripped_strings)
    for part in article.select("[id]"):
        part["id"] = _anchor(page, part["id"])
    article["id"] = _anchor(page)

    folder = posixpath.dirname(page)
    for image in article.select("img:not([src^='data:'])"):
        image["src"] = (site / folder / image["src"]).resolve().as_uri()
    for link in article.select("a[href]"):
        parts = urlsplit(link["href"])
        if parts.scheme:
            continue
        path = posixpath.normpath(posixpath.join(folder, parts.path))
        target = path.removesuffix(".html") if parts.path else page
        if target in pages:
            link["href"] = f"#{_anchor(target, parts.fragment)}"
        else:  # A file of the site, which the PDF does not carry.
            link.unwrap()
    return article


def _contents(parts: dict[str, list[Any]]) -> Iterator[str]:
    """Yield the lines of the table of contents, with no page numbers yet."""

    def line(heading: Any, anchor: str) -> str:
        words = f"<span>{heading.decode_contents()}</span><span>000</span>"
        return f'<a class="{heading.name}" href="#{anchor}">{words}</a>'

    for caption, articles in parts.items():
        yield f'<p class="part">{html.escape(caption)}</p>'
        for article in articles:
            yield line(article.h1, article["id"])
            for heading in article.select("section > h2"):
                yield line(heading, heading.parent["id"])


def joined(site: Path) -> str:
    """Return all the pages of `site` as one, after a title and contents."""
    toc, config = (
        yaml.safe_load((ROOT / name).read_text(encoding="utf-8"))
        for name in ("_toc.yml", "_config.yml")
    )
    names = {"": [toc["root"]]}
    for part in toc["parts"]:
        names[part["caption"]] = [entry["file"] for entry in part["chapters"]]
    pages = [page for part in names.values() for page in part]
    parts = {
        caption: [_article(site, page, pages) for page in part]
        for caption, part in names.items()
    }

    # The first chapter has every style sheet, and MathJax.
    first = site / f"{pages[1]}.html"
    model, head = _read(first), []
    for tag in model.head.select("link[rel=stylesheet], script"):
        if tag.name == "link" or "mathjax" in str(tag).lower():
            for key in {"href", "src"} & tag.attrs.keys():
                path = first.parent / urlsplit(tag[key]).path
                tag[key] = path.resolve().as_uri()
            head.append(str(tag))
    title, sheet = config["title"], (site / "_static" / "print.css").as_uri()
    articles = [str(article) for part in parts.values() for article in part]
    return f"""<!doctype html><html lang="en" data-theme="light"><head>
        <meta charset="utf-8"><title>{title}</title>{"".join(head)}
        <link rel="stylesheet" href="{sheet}"></head><body class="bd-content">
        <div id="cover"><p>{title}</p><p>By {config["author"]}</p>
        {model.select_one(".extra_footer")}</div>
        <nav id="contents"><h1>Contents</h1>{"".join(_contents(parts))}</nav>
        {"".join(articles)}</body></html>"""


def print_book(page: Any, site: Path) -> bytes:
    """Load all of `site` in the browser's `page`, and return it as a PDF."""
    page.set_default_timeout(600_000)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.html")
        path.write_text(joined(site), encoding="utf-8")
        page.goto(path.as_uri())
    page.wait_for_function(_TYPESET, polling=500)
    page.evaluate("document.fonts.ready")
    # A first printing shows on which page each section falls.
    draft: Any = PdfReader(io.BytesIO(page.pdf(**_PAPER)))
    numbers = {
        name.lstrip("/"): draft.get_destination_page_number(place) + 1
        for name, place in draft.named_destinations.items()
    }
    page.evaluate(_NUMBER, numbers)
    return bytes(page.pdf(**_PAPER, outline=True, tagged=True))


def _offer_download(site: Path) -> None:
    """Link to the PDF from the landing page, now that there is one."""
    landing = site / "book" / "index.html"
    text = landing.read_text(encoding="utf-8")
    if f'href="../{NAME}"' not in text:
        link = f'<p><a href="../{NAME}">Download the book as a PDF.</a></p>'
        text = text.replace("</section>", f"{link}</section>", 1)
        landing.write_text(text, encoding="utf-8")


def _is_current(site: Path) -> bool:
    """Whether `site` was built after the last change to its sources."""
    sources = [*ROOT.glob("_*.yml"), *(ROOT / "glehelpers").rglob("*.py")]
    sources += (ROOT / "book").rglob("*.*")
    changed = max(
        path.stat().st_mtime for path in sources if path.suffix != ".pyc"
    )
    index = site / "index.html"
    return index.exists() and index.stat().st_mtime > changed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    seed = parser.parse_args().seed
    try:
        # A missing browser is reported before the minutes of a build.
        with sync_playwright() as playwright:
            launch_chromium(playwright).close()
        if not _is_current(SITE):
            build(ROOT, seed)
        with sync_playwright() as playwright:
            page = launch_chromium(playwright).new_page()
            (SITE / NAME).write_bytes(print_book(page, SITE))
    except BuildFailed as failure:
        sys.exit(str(failure))
    _offer_download(SITE)
    print(f"The PDF is at {SITE / NAME}")
