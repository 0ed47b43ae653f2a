"""Each case has a process of its own, since one with threads does not fork."""

import subprocess
import sys
import textwrap

import pytest

HEAD = """
import os, signal, sys, threading, time, warnings
from haarbeat.core.pool import Pool
from haarbeat.core.progress import progress, say, warn
"""


def run(script):
    line = [sys.executable, "-c", HEAD + textwrap.dedent(script)]
    return subprocess.run(line, capture_output=True, timeout=80)


@pytest.mark.parametrize("threaded", [False, True])
def test_workers_fork_only_if_it_is_safe_and_warn_once(threaded):
    done = run(f"""
        def task():
            say("chatter"), warn("ours"), warnings.warn("a library's")
            return "wave" in sys.modules
        if {threaded}:
            threading.Thread(target=time.sleep, args=[99], daemon=True).start()
        pool = Pool(2, preload=lambda: __import__("wave"))
        print(sorted(pool.run([task] * 4)))
    """)
    forked = sys.platform == "linux" and not threaded
    assert done.stdout.decode().strip() == str([(n, forked) for n in range(4)])
    assert done.stderr.decode().splitlines() == ["warning: ours", "warning: a library's"]


def test_kept_workers_follow_the_folder_and_the_variables(tmp_path):
    done = run(f"""
        def where():
            return os.getcwd(), os.getenv("WHAT")
        list(Pool(2, threads=2).run([where] * 2))
        os.chdir({str(tmp_path)!r})
        os.environ["WHAT"] = "new"
        print({{found for _, found in Pool(2, threads=2).run([where] * 2)}})
    """)
    assert done.stdout.decode().strip() == str({(str(tmp_path), "new")})


def test_a_killed_worker_gets_a_message():
    done = run("""
        def die():
            os.kill(os.getpid(), 9)
        list(Pool(2).run([die, die]))
    """)
    assert b"WorkerError: a worker was killed" in done.stderr


def test_a_stopped_command_waits_for_no_task():
    done = run("""
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        def stop():
            os.kill(os.getppid(), signal.SIGINT)
            time.sleep(99)
        list(Pool(2).run([stop, int]))
    """)
    assert done.stderr.count(b"KeyboardInterrupt") == 1


def test_a_log_gets_whole_lines():
    done = run("""
        with progress(None, "work", total=4) as bar:
            bar.delay = bar.mininterval = 0
            bar.update(), say("between"), bar.update()
    """)
    first, between, last = done.stderr.decode().split("\n")[:-1]
    assert "1/4" in first and between == "between" and "2/4" in last
    assert b"\r" not in done.stderr
