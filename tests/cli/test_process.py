"""What only a real process shows: imports, caches, signals, pipes and terminals."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import mmkit_core as mm

pytestmark = [
    pytest.mark.usefixtures("sample", "mmkit"),
    pytest.mark.skipif(os.name != "posix", reason="it needs signals and a pseudo-terminal"),
]
MMKIT = [sys.executable, "-m", "mmkit_cli"]
QUICK = ["solve", "train.svm", "--scheme", "basic", "--kernel", "none"]
ENDLESS = ["solve", "train.svm", "--scheme", "stochastic", "--tol", "0", "--max-passes", "1e12"]


def run(*words, before=None, stdout=subprocess.PIPE, **env):
    """Run `mmkit`, after the Python code `before` if there is any."""
    main = f"{before}\nfrom mmkit_cli.__main__ import main\nmain()"
    command = [*([sys.executable, "-c", main] if before else MMKIT), *words]
    env = os.environ | {"PYTHONUNBUFFERED": ""} | env
    return subprocess.run(
        command, stdout=stdout, stderr=subprocess.PIPE, text=True, env=env, timeout=120
    )


@pytest.mark.parametrize("word", ["--help", "list"])
def test_looking_around_imports_nothing_heavy(word):
    done = run(word, PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in imported) == (0, True)
    assert not imported & {"numba", "scipy", "pandas", "pyarrow", "matplotlib", "sklearn", "dask"}


def test_a_second_process_compiles_nothing():
    count = """
import atexit, sys
from numba.core import event
event.register("numba:run_pass", passes := event.RecordingListener())
atexit.register(lambda: print(len(passes.buffer), file=sys.stderr))
"""
    line = ("solve", "train.svm", "--scheme", "miso", "--json")
    first, second = (run(*line, before=count, NUMBA_CACHE_DIR="cache") for _ in range(2))
    assert json.loads(second.stdout)["kernel"] == "numba"
    assert int(first.stderr.split()[-1]) > 0 == int(second.stderr.split()[-1])


def test_it_works_uncached_where_no_folder_is_writable():
    # Permissions do not bind root, so the refusal comes from an audit hook.
    read_only = """
import os, sys
def refuse(event, arguments):
    if event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        raise PermissionError(30, "Read-only file system")
sys.addaudithook(refuse)
"""
    done = run("solve", "train.svm", "--scheme", "basic", "--json", before=read_only)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["kernel"] == "numba"


def test_on_a_terminal_it_shows_progress_and_ctrl_c_keeps_the_best_iterate():
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [*MMKIT, *ENDLESS, "--kernel", "none", "--output", "model.json", "--json"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a background job ignores it
    ) as process:
        os.close(terminal)
        try:
            shown = b""
            while shown.count(b" gap ") < 2:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            result = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
            os.close(screen)
    assert (process.returncode, result["status"]) == (130, "interrupted")
    assert b"pass " in shown
    assert result["largest"][0]["coefficient"] == mm.load("model.json").coef[1] < 0


def test_a_kill_while_writing_leaves_the_older_model_whole():
    Path("model.json").write_text("older")
    # Past this limit on a file's size the system kills the process, in the middle of its write.
    limit = """
import resource, signal, sys
sys.dont_write_bytecode = True
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""
    assert run(*QUICK, "--output", "model.json", before=limit).returncode == -signal.SIGXFSZ
    assert [path.stat().st_size for path in Path().glob(".*model.json")] == [100]
    assert Path("model.json").read_text() == "older"


@pytest.mark.parametrize("name", ["/dev/stdout", "all.txt"])
def test_redirected_output_is_added_to_and_never_replaced(name):
    with Path("all.txt").open("w") as file:
        assert (
            run(*QUICK, "--json", "-o", "model.json", "--trace", name, stdout=file).returncode == 0
        )
    with Path("all.txt").open("a") as file:
        assert run("predict", "model.json", "train.svm", "-o", name, stdout=file).returncode == 0
    lines = Path("all.txt").read_text().splitlines()
    assert lines[0].startswith("iteration,passes")
    assert json.loads(lines[-81])["status"] == "converged"
    assert set(lines[-80:]) == {"2", "4"}


def test_a_closed_pipe_is_quiet_and_loses_no_model():
    reading, writing = os.pipe()
    os.close(reading)
    for words in ([*QUICK, "-o", "model.json"], ["predict", "model.json", "train.svm"]):
        done = run(*words, stdout=writing)
        assert (done.returncode, done.stderr) == (141, "")
    os.close(writing)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no full device to write to")
def test_a_full_disk_gets_one_message():
    with Path("/dev/full").open("w") as full:
        done = run("describe", "basic", stdout=full)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "No space left" in done.stderr
