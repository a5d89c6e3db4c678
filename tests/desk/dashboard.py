"""The dashboard in Chromium. SCREENSHOTS names a folder in which to keep pictures of it."""

import os
import re
from pathlib import Path

from playwright.sync_api import expect

expect.set_options(timeout=60_000)


def test_the_demo_shows_a_shock_answers_a_what_if_and_notices_the_loss_of_its_service(servers, page, tmp_path):
    address, asked, errors = servers.riskstream("demo", "--live", "--port", "0"), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(f"http://{address}/")
    expect(page.locator("#banners")).to_contain_text("Simulated")
    expect(page.locator("#clock")).to_contain_text("last close 2015-01-14")
    expect(page.locator("#headline")).to_contain_text("All within")

    for quantity, verdict in [("1000", "Breaks no limit"), ("90000000", "Breaks a limit")]:
        for name, value in {"book": "/Emerging", "quantity": quantity, "currency": "ZAR"}.items():
            page.locator(f"#trade [name={name}]").fill(value)
        page.get_by_role("button", name="Check").click()
        expect(page.locator("#verdict")).to_contain_text(verdict)

    expect(page.locator("#limits tr", has_text="G10 VaR")).to_contain_text("breach")
    expect(page.locator("#events")).to_contain_text("franc-loan")
    expect(page.locator("#feeds tr", has_text="EURZAR").locator(".warning")).to_be_visible()
    expect(page.locator("#contributors")).to_contain_text("rand-deposit")
    page.get_by_role("button", name="G10", exact=True).click()
    expect(page.locator("#stress-book")).to_have_text("/G10")
    expect(page.locator("#contributors tr").nth(1)).to_contain_text("franc-loan")
    expect(page.locator("#contributors")).not_to_contain_text("rand-deposit")
    assert page.locator("#history rect").count() > 50 and page.locator("#distribution rect").count() > 20

    for name, width in [("dashboard", 1440), ("phone", 390)]:
        page.set_viewport_size({"width": width, "height": 900})
        servers.wait_until("a fit", lambda: page.evaluate("document.documentElement.scrollWidth <= innerWidth"))
        page.screenshot(path=Path(os.environ.get("SCREENSHOTS", tmp_path)) / f"{name}.png", full_page=True)
    assert errors == [] and all(url.startswith(f"http://{address}/") for url in asked)

    servers.started[0].kill()
    expect(page.locator("#banners")).to_contain_text("Lost the service")
    expect(page.locator("body")).to_have_class("lost")


def test_it_asks_for_the_token_keeps_names_as_text_and_says_when_data_is_old(servers, page, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    servers.run("demo", "desk")
    positions, config = tmp_path / "desk/positions.csv", tmp_path / "desk/riskstream.toml"
    positions.write_text(positions.read_text() + f"{name},{name},cash,90000000,EUR,\n")
    more = f"[kafka]\nbrokers = '{servers.tansu()}'\n[http]\nlisten = '127.0.0.1:0'\ntoken = '0123456789abcdef'\n"
    config.write_text(config.read_text() + more)
    page.goto(f"http://{servers.riskstream('run', config)}/")
    page.locator("#sign-in input").fill("0123456789abcdef")
    page.get_by_role("button", name="Open").click()
    expect(page.locator("#books")).to_contain_text(name)
    expect(page.locator("#contributors")).to_contain_text(name)
    assert page.locator("img").count() == 0
    expect(page.locator("#banners")).to_have_text(re.compile("cannot reach Kafka.*The data is old"))
