"""Run each notebook once with papermill, and build the HTML from the runs."""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.manager import AsyncKernelManager
from traitlets.config import Config

from glehelpers._engine.execution import cores
from glehelpers.chapters.claims import RECORDS_VARIABLE

ROOT = Path(__file__).resolve().parent.parent
# These report on the checks of all the others, so they run last.
REPORTS = ("scorecard", "errata")


class BuildFailed(Exception):
    """A notebook or the HTML build failed."""


class _Kernel(AsyncKernelManager):
    """Shuts down without an interrupt, which the kernel would log."""

    async def _async_interrupt_kernel(self) -> None:
        if not self.shutting_down:
            await super()._async_interrupt_kernel()


def run_notebook(
    source: Path, output: Path, parameters: Mapping[str, Any]
) -> float:
    """Run `source` into `output`, and return the seconds that it took."""
    known = papermill.inspect_notebook(str(source))
    if unknown := sorted(parameters.keys() - known.keys()):
        raise BuildFailed(
            f"{source.name} has no parameter {unknown}; it has {list(known)}"
        )
    started = time.monotonic()
    try:
        papermill.execute_notebook(
            str(source),
            str(output),
            dict(parameters),
            kernel_name="python3",
            cwd=str(output.parent),
            progress_bar=False,
            request_save_on_cell_execute=False,
            kernel_manager_class=_Kernel,
            config=Config(KernelManager={"transport_encryption": "auto"}),
        )
    except papermill.PapermillExecutionError as error:
        raise BuildFailed(
            f"{source.name}: {error.ename}: {error.evalue}"
        ) from None
    return time.monotonic() - started


def _run_all(notebooks: list[Path], seed: int) -> None:
    # A spare worker uses the time in which the others wait for their kernels.
    with ProcessPoolExecutor(min(cores(), len(notebooks)) + 1) as pool:
        runs = [
            pool.submit(run_notebook, path, path, {"seed": seed})
            for path in notebooks
        ]
        try:
            for path, run in zip(notebooks, runs, strict=True):
                print(f"{run.result():5.0f} s  {path.name}", flush=True)
        finally:
            pool.shutdown(cancel_futures=True)


def build(root: Path, seed: int) -> Path:
    """Build the book in `root`. Only a success replaces its _build/html."""
    stage, site = root / "_build" / "stage", root / "_build" / "html"
    shutil.rmtree(stage, ignore_errors=True)
    shutil.copytree(
        root / "book",
        stage / "book",
        ignore=shutil.ignore_patterns(".*", "__py*"),
    )
    shutil.copy(root / "_toc.yml", stage)
    config = (root / "_config.yml").read_text(encoding="utf-8")
    (stage / "_config.yml").write_text(
        config.replace("notebooks: force", 'notebooks: "off"'),
        encoding="utf-8",
    )
    (stage / "claims").mkdir()
    os.environ.update(
        {RECORDS_VARIABLE: str(stage / "claims"), "BOOK_SEED": str(seed)}
    )
    # The notebooks run side by side, and their matrices are small.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"

    notebooks = sorted(stage.rglob("*.ipynb"))
    _run_all([path for path in notebooks if path.stem not in REPORTS], seed)
    _run_all([path for path in notebooks if path.stem in REPORTS], seed)
    program = Path(sys.executable).with_name("jupyter-book")
    command = [
        str(program),
        "build",
        str(stage),
        "-W",
        "-n",
        "--keep-going",
        "-q",
    ]
    # Warnings go to stderr. Its stdout names a path that is about to move.
    if subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
        raise BuildFailed("the strict HTML build failed")
    shutil.rmtree(site, ignore_errors=True)
    return (stage / "_build" / "html").rename(site)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    try:
        site = build(ROOT, parser.parse_args().seed)
        print(f"The book is at {site / 'index.html'}")
    except BuildFailed as failure:
        sys.exit(f"{failure}\nThe last good HTML, if any, is still in place.")
