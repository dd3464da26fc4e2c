"""The user's function is called safely, and no process outlives a call."""
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from pathlib import Path

import numpy as np
import pytest

import tqmc

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it finds processes in /proc")


def marked(folder):
    """Return the live processes that inherited this test's settings folder."""
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        try:
            if f"XDG_CONFIG_HOME={folder}\0".encode() in path.read_bytes():
                found.append(path.parent.name)
        except OSError:
            pass
    return found


def test_it_runs_in_the_calling_thread_on_batches_that_it_may_change(mixture):
    threads, sizes = set(), []

    def f(x):
        threads.add(threading.get_ident())
        sizes.append(len(x))
        x *= 2
        return x

    result = tqmc.integrate(f, mixture, method="stratified", workers=4)
    assert result.estimate == pytest.approx([1, 3], abs=0.01)
    assert threads == {threading.get_ident()}
    assert sum(sizes) == result.evaluations > 100 * len(sizes)


@linux_only
def test_its_exception_comes_back_as_itself(mixture, tmp_path):
    error = BrokenPipeError("the model's own")

    def failing_model(x):
        assert marked(tmp_path)
        raise error

    with pytest.raises(BrokenPipeError) as caught:
        tqmc.integrate(failing_model, mixture)
    assert caught.value is error
    assert traceback.extract_tb(error.__traceback__)[-1].name == "failing_model"
    assert not marked(tmp_path)


@pytest.mark.parametrize("f, keywords, message", [
    (lambda x: x[0] * x[1], {}, r"shape \(2,\) for points of shape \(\d+, 2\); it must return \(\d+,\).*vectorized"),
    (lambda x: x.T, {}, r"or \(\d+, k\) for k outputs"),
    (lambda x: 1.0, {}, r"shape \(\)"),
    (lambda x: (x[:, 0], x[:, 1]), {}, "column_stack"),
    (lambda x: None, {}, "returned None"),
    (lambda x: x * 1j, {}, "real numbers"),
    (lambda x: np.eye(2), {"vectorized": False}, "must return a number"),
    (lambda x: x[x > 0] if x.max() > 0 else 1, {"vectorized": False}, "as it did before"),
    (lambda x: np.full(len(x), np.nan), {}, "NaN"),
    (None, {"log_target": lambda x: x}, "one log-density for each point"),
])
def test_wrong_values_are_told_what_is_wanted(mixture, f, keywords, message):
    with pytest.raises(ValueError, match=message):
        tqmc.integrate(f, mixture, method="stratified", **keywords)


@linux_only
@pytest.mark.parametrize("stop, call", [
    (signal.SIGINT, "lambda x: (ready(), time.sleep(600)), m"),
    (signal.SIGINT, "None, m, exec='touch ready; sleep 600'"),
    (signal.SIGKILL, "None, m, exec='touch ready; sleep 600'"),
])
def test_a_signal_leaves_no_process(mixture, tmp_path, stop, call):
    script = f"""if True:
        import signal, time, tqmc
        signal.signal(signal.SIGINT, signal.default_int_handler)
        m, ready = {mixture}, lambda: open('ready', 'w')
        tqmc.integrate({call})"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True) as python:
        while not os.path.exists("ready"):
            assert python.poll() is None, python.stderr.read()
            time.sleep(0.02)
        python.send_signal(stop)
        said = python.communicate(timeout=10)[1]
    assert ("KeyboardInterrupt" in said) == (stop == signal.SIGINT)
    deadline = time.monotonic() + 10
    while marked(tmp_path) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not marked(tmp_path)


def test_a_run_directory_repeats_nothing_and_knows_its_function(mixture):
    evaluations, factor = 0, 2.0

    def f(x):
        nonlocal evaluations
        evaluations += len(x)
        return factor * x[:, 0]

    first = tqmc.integrate(f, mixture, max_evals=512, run_dir="run")
    again = tqmc.integrate(f, mixture, max_evals=512, run_dir="run")
    assert again.estimate == first.estimate and evaluations == first.evaluations
    factor = 3.0
    for changed in f, lambda x: x[:, 1]:
        with pytest.raises(ValueError, match="function changed"):
            tqmc.integrate(changed, mixture, max_evals=512, run_dir="run")
    accepted = tqmc.integrate(pytest.fail, mixture, max_evals=512, run_dir="run", accept_changes=True)
    assert accepted.estimate == first.estimate


def test_a_third_partys_plugin(mixture):
    result = tqmc.integrate(lambda x: x, mixture, points="latin-hypercube", n=256, plugin_dir=EXAMPLES / "python")
    assert result.plan["points"] == "latin-hypercube"
    assert result.estimate == pytest.approx([0.5, 1.5], abs=0.1)


def test_a_long_run_shows_progress_unless_it_is_quiet(mixture, capsys):
    def slow(x):
        time.sleep(len(x) / 200)
        return x[:, 0]

    tqmc.integrate(slow, mixture, n=32, method="stratified", progress=True)
    assert "% |#" in capsys.readouterr().err
    tqmc.integrate(slow, mixture, n=32, method="stratified", progress=True, quiet=True)
    assert capsys.readouterr().err == ""
