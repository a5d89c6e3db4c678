"""Servers on loopback, and a browser. `.ci/run` installs them and says where they are."""

import os
import re
import socket
import subprocess
import time

import pytest
from playwright.sync_api import sync_playwright


def wait_until(what, check):
    deadline = time.monotonic() + 90
    while time.monotonic() < deadline:
        try:
            if found := check():
                return found
        except OSError:
            pass
        time.sleep(0.1)
    pytest.fail(f"gave up waiting for {what}")


class Servers:
    wait_until = staticmethod(wait_until)

    def __init__(self, folder):
        self.folder, self.started = folder, []

    @staticmethod
    def free_address():
        with socket.create_server(("127.0.0.1", 0)) as probe:
            return f"127.0.0.1:{probe.getsockname()[1]}"

    def start(self, *command):
        log = self.folder / f"server-{len(self.started)}.log"
        with log.open("w") as file:
            self.started.append(subprocess.Popen(command, cwd=self.folder, stdout=file, stderr=file))
        return log

    def riskstream(self, *arguments):
        log = self.start(os.environ["RISKSTREAM"], *arguments)
        return wait_until("riskstream", lambda: re.search(r"listening on http://(\S+)\n", log.read_text()))[1]

    def run(self, *arguments):
        subprocess.run([os.environ["RISKSTREAM"], *arguments], cwd=self.folder, check=True)

    def tansu(self):
        address = self.free_address()
        url = f"tcp://{address}"
        self.start(os.environ["TANSU"], "broker", "--listener-url", url, "--advertised-listener-url", url)
        wait_until("Tansu", lambda: socket.create_connection(("127.0.0.1", int(address.split(":")[1])))).close()
        return address


@pytest.fixture
def servers(tmp_path):
    servers = Servers(tmp_path)
    yield servers
    for process in servers.started:
        process.kill()
        process.wait()


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=os.environ["CHROMIUM"])
        yield browser.new_page(viewport={"width": 1440, "height": 900})
        browser.close()
