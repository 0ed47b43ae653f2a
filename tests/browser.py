"""Chromium, by way of its driver's HTTP interface. It can reach nothing but loopback."""

import base64
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import requests

AT_HAND = bool(shutil.which("chromium") and shutil.which("chromedriver"))
FLAGS = [
    *("--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"),
    *("--disable-background-networking", "--no-proxy-server", "--window-size=1920,1080"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def wait_for(find, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "it never appeared"
        time.sleep(0.5)
    return found


def _post(url, /, **body):
    answer = requests.post(url, json=body, timeout=240)
    assert answer.ok, answer.text
    return answer.json()["value"]


class Page:
    def __init__(self, session):
        self.session = session

    def open(self, url):
        _post(f"{self.session}/url", url=url)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return _post(f"{self.session}/execute/sync", script=script, args=[selector])

    def click(self, selector):
        wait_for(lambda: self.texts(selector))
        (element,) = _post(f"{self.session}/element", using="css selector", value=selector).values()
        _post(f"{self.session}/element/{element}/click")

    def screenshot(self, file):
        encoded = requests.get(f"{self.session}/screenshot", timeout=240).json()["value"]
        file.write_bytes(base64.b64decode(encoded))


@contextmanager
def mlflow_ui():
    """Run `haarbeat ui` in this folder, and yield its link once the server answers."""

    def answers():
        with suppress(requests.ConnectionError):
            return requests.get(link, timeout=60).ok

    line = [sys.executable, "-m", "haarbeat", "ui", "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, process_group=0) as server:
        try:
            link = re.search(r"http\S+", server.stdout.readline())[0]
            wait_for(answers)
            yield link
        finally:
            os.killpg(server.pid, signal.SIGTERM)


@contextmanager
def chromium():
    line = ["chromedriver", "--port=0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as driver:
        try:
            ports = (re.search(r"successfully on port (\d+)", said) for said in driver.stdout)
            sessions = f"http://127.0.0.1:{next(filter(None, ports))[1]}/session"
            wanted = {"goog:chromeOptions": {"binary": shutil.which("chromium"), "args": FLAGS}}
            made = _post(sessions, capabilities={"alwaysMatch": wanted})
            try:
                yield Page(f"{sessions}/{made['sessionId']}")
            finally:
                requests.delete(f"{sessions}/{made['sessionId']}", timeout=60)
        finally:
            driver.terminate()
