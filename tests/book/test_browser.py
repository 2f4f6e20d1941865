import io
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import time
import unicodedata

import pytest
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader

import glehelpers as gle
from book.build import ROOT, BuildFailed
from book.pdf import SITE, launch_chromium, print_book
from glehelpers.data import LJ_VACF
from glehelpers.fitting._problems import PROBLEMS

from ..conftest import require_linux

PAGES = re.findall(r"(?:file|root): (\S+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
WITH_SLIDERS = ["book/1-introduction", "book/3-memory", "book/4-experiments"]
CUT_CODE = """[...document.querySelectorAll('article pre')]
    .filter(pre => pre.scrollWidth > pre.clientWidth + 1)
    .map(pre => pre.textContent.slice(0, 60))"""
CUT_FORMULAS = """[...document.querySelectorAll('article mjx-math')].filter(math => {
    const room = math.closest('.equation, .cell_output, section').getBoundingClientRect();
    const tag = math.closest('.equation')?.querySelector('.tag')?.getBoundingClientRect();
    const box = math.getBoundingClientRect(), end = tag ? tag.right : box.right;
    return box.width && (box.left < room.left - 1 || end > room.right + 1);
}).map(math => math.parentNode.textContent)"""
CUT_TABLES = """[...document.querySelectorAll('main table')]
    .filter(table => table.parentNode.scrollWidth > table.parentNode.clientWidth + 1)
    .map(table => table.textContent.slice(0, 60))"""
expect.set_options(timeout=60_000)


def require(present, advice):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(advice)


@pytest.fixture(scope="module")
def browser():
    require(SITE.exists(), "run `make book` first")
    with sync_playwright() as playwright:
        try:
            yield launch_chromium(playwright)
        except BuildFailed as missing:
            require(False, str(missing))


@pytest.fixture
def page(browser):
    page, outside = browser.new_page(), []
    page.route(
        re.compile(r"https?://(?!127\.0\.0\.1[:/])"),
        lambda route: (outside.append(route.request.url), route.abort()),
    )
    yield page
    page.close()
    assert not outside


def visit(page, name, width=1280):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto((SITE / f"{name}.html").as_uri())


def at_each_width(page):
    """Typesetting is slow, so a page is loaded once and then resized."""
    for width in 375, 1280:
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), width
        yield width


@pytest.mark.parametrize("name", [*PAGES, "genindex", "py-modindex"])
def test_page_is_whole(page, name):
    visit(page, name, 375)
    expect(page.locator(".math mjx-container")).to_have_count(page.locator(".math").count())
    assert page.locator("mjx-merror, mjx-mtext[style*=red]").count() == 0
    figures = page.locator("figure").count()
    assert page.locator("figure .caption-number").count() == figures
    for _ in at_each_width(page):
        assert page.evaluate("[...document.images].every(i => i.naturalWidth && i.alt[1])")
        assert not re.search(r"sampling +\d+%", page.inner_text("article"))
        assert "; seed " in page.inner_text("footer.bd-footer-content")

    page.evaluate("document.querySelectorAll('article details').forEach(d => d.open = true)")
    for width in at_each_width(page):
        assert page.evaluate(CUT_FORMULAS) == [], width
        if width > 600:
            assert page.evaluate(CUT_CODE) == []
        # Each figure shows once, and on a phone in the layout that was drawn for it.
        assert page.locator("figure img:visible").count() == figures * (width > 600)
        assert page.locator("img.on-phone:visible").count() == figures * (width < 600)
        if name in WITH_SLIDERS:
            check_that_the_slider_changes_its_picture(page)


def test_what_is_cut_off_is_noticed(page):
    visit(page, "book/1-introduction")
    expect(page.locator(".math mjx-container")).to_have_count(page.locator(".math").count())
    page.add_style_tag(content="pre, .equation { font-size: 60px !important }")
    assert page.evaluate(CUT_CODE) and page.evaluate(CUT_FORMULAS)


def check_that_the_slider_changes_its_picture(page):
    picture = page.locator(".cell_output:has(.slider) img:visible")
    before = picture.get_attribute("src")
    page.locator(".slider input").press("ArrowRight")
    assert picture.get_attribute("src") != before
    page.locator(".slider input").press("ArrowLeft")
    assert picture.get_attribute("src") == before


def test_a_folded_line_opens(page):
    visit(page, "book/beyond/force-coupling")
    folds = {
        "details.checks": ".tag_checks details.hide",
        ".tag_solution details": ".tag_answer",
    }
    for fold, hidden in folds.items():
        expect(page.locator(hidden).first).to_be_hidden()
        page.locator(f"{fold} > summary").first.click()
        expect(page.locator(hidden).first).to_be_visible()


def test_each_row_of_the_scorecard_leads_to_its_checks(page):
    visit(page, "book/reference/scorecard")
    links = page.locator(".cell_output a").evaluate_all("links => links.map(a => a.href)")
    assert len(set(links)) == len(links) > 50
    for link in links:
        path, anchor = link.removeprefix(SITE.as_uri()).split("#")
        assert f'id="{anchor}"' in (SITE / path[1:]).read_text(encoding="utf-8")


def test_menu_on_a_phone(page):
    visit(page, "book/index", 375)
    page.locator(".primary-toggle:visible").click()
    page.locator("a:visible", has_text="Notation").click()
    expect(page.locator("article h1")).to_contain_text("Notation")


def test_the_search_index_holds_no_picture(browser):
    index = (SITE / "searchindex.js").read_text(encoding="utf-8")
    terms = json.loads(index[index.index("(") + 1 : index.rindex(")")])["terms"]
    assert len(terms) > 1000 and max(map(len, terms)) < 60


def test_only_the_chapter_that_teaches_them_shows_notes_on_settings(browser):
    note = re.compile(r"Try (eps|dt)=|times the thermal speed|has no effect:|is too low for")
    noted = [n for n in PAGES if note.search((SITE / f"{n}.html").read_text(encoding="utf-8"))]
    assert noted == ["book/beyond/how-sure"]


@pytest.mark.parametrize("name", ["your-kernel", "trajectory", "microrheology"])
def test_a_phone_shows_the_units_of_a_sample_report(page, name):
    visit(page, f"book/guide/{name}", 375)
    assert page.locator(".gle-report table").count() > 2 and page.evaluate(CUT_TABLES) == []


def test_the_page_of_a_report_is_one_file_that_fits_a_phone_and_a_sheet(page, tmp_path):
    name, requests = "<img src=x> $a$ " + "long" * 20 + ".txt", []
    shutil.copy(LJ_VACF, tmp_path / name)
    report = gle.reports.kernel(tmp_path / name, mass=1e-26, kT=1e-21, stop=1, paths=200)
    (tmp_path / "page.html").write_text(report.to_html(), encoding="utf-8")
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "page.html").as_uri())
    for _ in at_each_width(page):
        assert page.evaluate(CUT_TABLES) == []
        expect(page.locator("img")).to_have_count(2)
        page.wait_for_function("[...document.images].every(i => i.naturalWidth && i.alt[1])")
    assert name in page.inner_text("main") and "<span" not in page.inner_text("main")
    assert [url[:5] for url in requests if not url.startswith("data:")] == ["file:"]
    sheets = PdfReader(io.BytesIO(page.pdf(format="A4"))).pages
    assert "mass/time" in sheets[0].extract_text()
    assert "seed = 1" in " ".join(sheets[-1].extract_text().split())


def test_the_guide_lists_every_warning_with_its_remedy(page):
    visit(page, "book/guide/warnings")
    rows = page.locator("article tr").all_inner_texts()
    for code, problem in PROBLEMS.items():
        (row,) = (row for row in rows if row.startswith(f"{code}\n"))
        assert re.findall(r"\w+", problem.remedy) == re.findall(r"\w+", row.split("\t")[-1])


def test_search(page):
    visit(page, "search")
    page.locator("input[type=search]:visible").fill("Kalman")
    page.keyboard.press("Enter")
    expect(page.locator("#search-results")).to_contain_text("The force coupling")


@pytest.mark.slow
def test_the_pdf_is_whole(page):
    book = PdfReader(io.BytesIO(print_book(page, SITE)))
    # The width of the text on the paper.
    page.set_viewport_size({"width": 803, "height": 1200})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.evaluate(CUT_FORMULAS) == [] and page.locator("mjx-merror").count() == 0
    assert page.locator("article").count() == len(PAGES)
    assert page.locator("input, .tag_answer:not(:visible), figure:not(:visible)").count() == 0
    assert page.locator(".slider").count() == len(WITH_SLIDERS)
    assert (
        page.evaluate(
            """[...document.querySelectorAll('a[href^="#"]')]
        .map(link => link.hash.slice(1)).filter(id => !document.getElementById(id))"""
        )
        == []
    )

    def letters(text):
        return re.sub(r"[^a-z]", "", unicodedata.normalize("NFKC", text).lower())

    chapters = page.locator("#contents a.h1").all_inner_texts()
    assert len(chapters) == len(PAGES) and book.outline
    for title, number in (line.rsplit("\n", 1) for line in chapters):
        assert letters(book.pages[int(number) - 1].extract_text()).startswith(letters(title))


@pytest.mark.slow
def test_a_chapter_runs_in_jupyterlab(page, tmp_path):
    require_linux("make, and a process group to stop")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    # The server gets a copy, so that saving cannot touch the checkout.
    shutil.copy(ROOT / "book" / "1-introduction.ipynb", tmp_path)
    options = (
        f"--no-browser --allow-root --port={port} --IdentityProvider.token=test "
        "--LabApp.news_url=None --LabApp.extension_manager=readonly "
        "--LabApp.expose_app_in_browser=True "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    private = {
        name: str(tmp_path / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR")
    }
    command = ["make", "lab", f"LAB_OPTIONS={options}", f"LAB_FOLDER={tmp_path}"]
    server = subprocess.Popen(
        command, cwd=ROOT, env=os.environ | private, start_new_session=True
    )
    try:
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        page.set_viewport_size({"width": 1280, "height": 20_000})
        page.goto(f"http://127.0.0.1:{port}/lab/tree/1-introduction.ipynb?token=test")
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        expect(page.locator(".jp-OutputArea", has_text="none failed")).to_be_attached(
            timeout=180_000
        )
        assert page.locator(".jp-OutputArea figure img").count() == 4
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait()
