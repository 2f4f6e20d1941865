from html.parser import HTMLParser

import numpy as np
import pytest

KT, STOKES = 1.380649e-23 * 293.15, 6 * np.pi * 5e-7
WATER = KT / (STOKES * 1e-3)  # A bead's diffusion coefficient in it.


@pytest.fixture
def file_of(tmp_path):
    """Write `columns` under a `header`, and return the file."""

    def file_of(columns, header="", name="data.txt"):
        np.savetxt(tmp_path / name, np.transpose(columns), "%.9g", header=header, comments="")
        return tmp_path / name

    return file_of


def beads_in_water():
    """The columns and the header of 30 tracks in µm, 0.01 s apart."""
    x = np.sqrt(2e12 * WATER * 0.01) * np.random.default_rng(0).normal(size=(2, 30, 80))
    columns = *np.mgrid[:30, :80].reshape(2, -1), *x.cumsum(axis=2).reshape(2, -1)
    return columns, "particle frame x y"


def assert_covers(quantity, truth, width):
    """The interval is under `width` of the truth, and would cover it if thrice as wide."""
    value, low, high = quantity.value, quantity.low, quantity.high
    assert low <= value <= high < low + width * truth
    assert abs(value - truth) < 1.5 * (high - low) + 1e-4 * truth


def tables(report):
    """The rows of each table in the sections of `report`, by the first cell of its header."""
    blocks = [block for section in report._sections for block in section.blocks]
    return {block.rows[0][0]: block.rows[1:] for block in blocks if hasattr(block, "rows")}


def listings(report):
    blocks = [block for section in report._sections for block in section.blocks]
    return "\n".join(block.text for block in blocks if type(block).__name__ == "Listing")


class Page(HTMLParser):
    """The `tags` of an HTML file, with their attributes, and the `text` of its body."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "body":
            self.text = ""

    def handle_data(self, data):
        self.text += data
