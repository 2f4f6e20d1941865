import io
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import sympy as sp
from distributed import Client, LocalCluster
from jupyter_client.manager import run_kernel

import glehelpers as gle
from glehelpers._engine import execution
from glehelpers.chapters import paper

from ..conftest import require_linux


def gradient(executor, observable=lambda x, v: x * v):
    x, a = sp.symbols("x a")
    model = gle.GLE(paper.harmonic().kernel, gle.Potential(a * x**4, x, a=0.3), kT=1.0)
    run = {"times": [1, 5], "dt": 0.01, "paths": 20_001, "seed": 0, "executor": executor}
    result = gle.sensitivity(model, observable, "all", **run)
    return np.array([result.value, result.var_diff])


@pytest.fixture(scope="module")
def one_thread():
    with ThreadPoolExecutor(1) as pool:
        return gradient(pool)


def test_same_bits_on_threads_and_processes(one_thread):
    assert (gradient(None) == one_thread).all()
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert (gradient(pool) == one_thread).all()


@pytest.mark.slow
def test_same_bits_on_dask_when_a_worker_dies(one_thread, tmp_path):
    require_linux("SIGKILL")
    marker = str(tmp_path / "killed")

    def fatal_once(x, v):
        try:
            os.mkdir(marker)
        except FileExistsError:
            return x * v
        os.kill(os.getpid(), signal.SIGKILL)

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        assert (gradient(client.get_executor()) == one_thread).all()
        assert (gradient(client.get_executor(), fatal_once) == one_thread).all()
    assert os.path.exists(marker)


def test_dask_workers_that_join_late_get_work(tmp_path):
    def meet(task, _):
        # No task ends until all have begun, which takes more workers than there are at first.
        (tmp_path / str(task)).touch()
        deadline = time.monotonic() + 30
        while len(os.listdir(tmp_path)) < 8 and time.monotonic() < deadline:
            time.sleep(0.05)
        return len(os.listdir(tmp_path))

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 8}
    with (
        LocalCluster(n_workers=0, **options) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as caller,
    ):
        run = caller.submit(list, execution.in_order(meet, range(8), 8, client.get_executor()))
        while not cluster.scheduler.tasks and not run.done():
            time.sleep(0.05)
        cluster.scale(1)
        assert run.result() == [8] * 8


@pytest.mark.quick
def test_a_bounded_number_of_tasks_is_in_flight():
    taken = []
    tasks = (taken.append(i) or i for i in range(100))
    with ThreadPoolExecutor(2) as pool:
        for done in execution.in_order(lambda task, _: task, tasks, 100, pool):
            assert len(taken) - done <= 6
    assert done == 99


@pytest.mark.quick
@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_shows_only_at_a_terminal(terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(execution, "_SECONDS_BEFORE_BAR", 0)
    gle.expectation(paper.harmonic(), "v", times=[1], dt=0.01, paths=100)
    assert ("sampling" in screen.getvalue()) == terminal


def test_a_bar_shows_in_a_notebook_only_if_a_person_is_there():
    code = (
        "import glehelpers as gle\n"
        "gle._engine.execution._SECONDS_BEFORE_BAR = 0\n"
        "gle.expectation(gle.OU(1, 0, 1, 0), 'x', times=[1], dt=1, paths=2)"
    )
    with run_kernel() as kernel:
        # JupyterLab allows input, and papermill does not.
        for person in (True, False):
            messages = []
            hooks = {"output_hook": messages.append, "stdin_hook": messages.append}
            kernel.execute_interactive(code, allow_stdin=person, **hooks)
            assert ("sampling   0%" in str(messages)) == person


def test_ctrl_c_ends_a_run_that_would_take_days():
    require_linux("to send SIGINT to a process")
    script = (
        "import signal, glehelpers as gle\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "for t in (1, 1e11):\n"
        "    gle.expectation(gle.OU(1, 0, 1, 0), 'x', times=[t], dt=1, paths=1000)\n"
        "    print(flush=True)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


@pytest.mark.slow
def test_the_first_run_of_a_process_is_like_the_next():
    # A fresh heap is where scratch memory that was freed too early gets handed out again.
    script = (
        "import numpy as np, sympy as sp, glehelpers as gle\n"
        "from glehelpers.chapters import paper\n"
        "x = sp.symbols('x:10')\n"
        "chain = gle.Potential(sum(r**2 / 2 for r in np.diff([0, *x, 0])), x)\n"
        "model = gle.GLE(paper.harmonic().kernel, chain, kT=1.0)\n"
        "run = {'times': np.linspace(0, 10, 51), 'dt': 0.01, 'paths': 5000, 'seed': 1}\n"
        "assert (gle.simulate(model, **run).x == gle.simulate(model, **run).x).all()"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_it_says_that_it_needs_numbas_compiler():
    script = (
        "import glehelpers as gle\n"
        "gle.expectation(gle.OU(1, 0, 1, 0), 'x', times=[1], dt=1, paths=2)"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    failed = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True
    )
    assert b"cannot sample while NUMBA_DISABLE_JIT is set" in failed.stderr.splitlines()[-1]
