"""Servers on loopback, and a browser. `.ci/run` installs them and says where they are."""

import os
import re
import subprocess

import pytest
from playwright.sync_api import sync_playwright

from broker import free_address, wait_until


class Servers:
    wait_until = staticmethod(wait_until)
    free_address = staticmethod(free_address)

    def __init__(self, folder, request):
        self.folder, self.request, self.started = folder, request, []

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

    def kafka(self):
        """The address of Apache Kafka, which has no topics when a test begins."""
        return self.request.getfixturevalue("kafka").address


@pytest.fixture
def servers(tmp_path, request):
    servers = Servers(tmp_path, request)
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
