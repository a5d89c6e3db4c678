"""The dashboard in Chromium. SCREENSHOTS names a folder in which to keep pictures of it."""

import os
import re
import signal
from pathlib import Path

from playwright.sync_api import expect

expect.set_options(timeout=60_000)


def photograph(servers, page, *names):
    """Takes a picture at a desktop's width and one at a phone's, once the page fits."""
    for name, width in zip(names, [1440, 390], strict=True):
        page.set_viewport_size({"width": width, "height": 900})
        servers.wait_until("a fit", lambda: page.evaluate("document.documentElement.scrollWidth <= innerWidth"))
        page.screenshot(path=Path(os.environ.get("SCREENSHOTS", servers.folder)) / f"{name}.png", full_page=True)


def write_demo(servers, options=(), more=""):
    """Writes the demo's desk, with puts given as (id, book, vol). Returns its configuration file."""
    servers.run("demo", "desk", "--output", "unused")
    positions, config = servers.folder / "desk/positions.csv", servers.folder / "desk/riskstream.toml"
    header, *held = positions.read_text().splitlines()
    puts = [f"{name},{book},option,1000,USD,EURUSD,put,1.1,1Y,{vol},1,0" for name, book, vol in options]
    rows = [header + ",right,strike,maturity,vol,rate_pct,yield_pct", *(row + ",,,,,," for row in held), *puts]
    positions.write_text("\n".join(rows) + "\n")
    config.write_text(f"{config.read_text()}{more}[kafka]\nbrokers = '{servers.kafka()}'\n[http]\nlisten = '127.0.0.1:0'\n")
    return config


def reload(servers, config, old, new):
    assert old in config.read_text()
    config.write_text(config.read_text().replace(old, new))
    servers.started[-1].send_signal(signal.SIGHUP)


def check_trade(page, kind, **fields):
    page.locator("#trade [name=type]").select_option(kind)
    for name, value in fields.items():
        page.locator(f"#trade [name={name}]").fill(value)
    page.get_by_role("button", name="Check").click()


def test_the_demo_shows_a_shock_answers_a_what_if_and_notices_the_loss_of_its_service(servers, page):
    address, asked, errors = servers.riskstream("demo", "--live", "--port", "0"), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(f"http://{address}/")
    expect(page.locator("#banners")).to_contain_text("Simulated")
    expect(page.locator("#clock")).to_contain_text("last close 2015-01-14")
    expect(page.locator("#headline")).to_contain_text("All within")

    for quantity, verdict in [("1000", "Breaks no limit"), ("90000000", "Breaks a limit")]:
        check_trade(page, "cash", book="/Emerging", quantity=quantity, currency="ZAR")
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
    expect(page.locator("#caveats")).to_be_hidden()
    expect(page.locator(".caveat")).to_have_count(0)

    photograph(servers, page, "dashboard", "phone")
    assert errors == [] and all(url.startswith(f"http://{address}/") for url in asked)

    servers.started[0].kill()
    expect(page.locator("#banners")).to_contain_text("Lost the service")
    expect(page.locator("body")).to_have_class("lost")


def test_it_asks_for_the_token_keeps_names_as_text_and_says_when_data_is_old(servers, page, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    servers.run("demo", "desk")
    positions, config = tmp_path / "desk/positions.csv", tmp_path / "desk/riskstream.toml"
    positions.write_text(positions.read_text() + f"{name},{name},cash,90000000,EUR,\n")
    more = f"[kafka]\nbrokers = '{servers.kafka()}'\n[http]\nlisten = '127.0.0.1:0'\ntoken = '0123456789abcdef'\n"
    config.write_text(config.read_text() + more)
    page.goto(f"http://{servers.riskstream('run', config)}/")
    page.locator("#sign-in input").fill("0123456789abcdef")
    page.get_by_role("button", name="Open").click()
    expect(page.locator("#books")).to_contain_text(name)
    expect(page.locator("#contributors")).to_contain_text(name)
    assert page.locator("img").count() == 0
    expect(page.locator("#banners")).to_have_text(re.compile("cannot reach Kafka.*The data is old"))


def test_caveats_stand_beside_figures_with_their_causes_as_text_until_they_are_accepted(servers, page):
    name, reason, errors = "<img src=x onerror=alert(1)>", "<img src=y> Too small to matter", []
    page.on("pageerror", lambda error: errors.append(error))
    puts = [(name, "Emerging", 9), ("small-put", "G10/Carry", 8), *((f"put-{i}", "Options", 900) for i in range(11))]
    accept = f"[[accept]]\ncaveat = 'constant_vol'\nreason = '{reason}'\npositions = ['small-put']\n"
    config = write_demo(servers, puts, accept)
    page.goto(f"http://{servers.riskstream('run', config)}/")

    both = ["implausible_term", "constant_vol"]
    expect(page.locator("#headline > div", has_text="VaR").locator(".caveat")).to_have_text(both)
    expect(page.locator("#headline > div", has_text="Expected shortfall").locator(".caveat")).to_have_text(both)
    expect(page.locator("#headline > div", has_text="Limits").locator(".caveat")).to_have_text(["constant_vol"])
    expect(page.locator("#books tr", has_text="Emerging").locator(".caveat")).to_have_text(["constant_vol"] * 3)
    expect(page.locator("#books tr", has_text="Options").locator(".caveat")).to_have_text(["2 caveats"] * 2)
    expect(page.locator("#books tr", has_text="Carry").locator(".caveat")).to_have_count(0)
    expect(page.locator("#limits tr", has_text="Emerging ES").locator(".caveat")).to_have_text("constant_vol")
    expect(page.locator("#limits tr", has_text="G10 VaR").locator(".caveat")).to_have_count(0)
    expect(page.locator("#stress tr", has_text="Lehman").locator(".caveat")).to_have_text("2 caveats")

    block = page.locator("#causes .causes", has_text="Volatility risk is not modelled")
    expect(block).to_contain_text(f"{name} in /Emerging: its volatility stays at 9 in every scenario.")
    expect(block.locator("li").last).to_have_text("and 2 more")
    expect(page.locator("#causes .causes.dim li")).to_have_text(
        re.compile(f"^small-put in /G10/Carry: .*Accepted: {reason}$")
    )

    terms = "right=call strike=1.2 maturity=1Y vol=7 rate_pct=1 yield_pct=0"
    check_trade(page, "option", book="/G10", quantity="900000000", currency="USD", factor="EURUSD", terms=terms)
    expect(page.locator("#verdict")).to_contain_text('Limit "G10 VaR" would be in breach.')
    expect(page.locator("#verdict .causes")).to_contain_text("its volatility stays at 7")
    expect(page.locator("#verdict > p .caveat")).to_have_text(["2 caveats"] * 2)
    cells = page.locator("#verdict tr", has_text="G10 VaR").locator("td")
    expect(cells.nth(1).locator(".caveat")).to_have_count(0)
    expect(cells.nth(2).locator(".caveat")).to_have_text("constant_vol")
    photograph(servers, page, "caveats", "caveats-phone")
    assert page.locator("img").count() == 0

    check_trade(page, "option", terms=terms.replace("1Y", "2010-01-04"))
    expect(page.locator("#verdict")).to_contain_text(re.compile("Cannot tell Trade .* has no price"))

    reload(servers, config, "positions = ['small-put']", "[[accept]]\ncaveat = 'implausible_term'\nreason = 'A test'")
    expect(page.locator("#causes .tag")).to_have_text([f"{code}, accepted" for code in both])
    expect(page.locator(":is(#headline, #books, #limits, #stress) .caveat")).to_have_count(0)
    assert errors == []


def test_an_event_says_that_its_limit_was_changed_or_removed(servers, page):
    tight = "[[limit]]\nname = 'Tight'\nmeasure = 'ewma'\namount = 1000\n"
    config = write_demo(servers, more=tight)
    replayed = "history_until = 2015-01-14\n[calendar]\nwall_clock = false\n"
    config.write_text(config.read_text().replace("[calendar]\n", replayed))
    servers.run("publish", config, "--from", "2015-01-15", "--to", "2015-01-15", "--partitions", "1")
    page.goto(f"http://{servers.riskstream('run', config)}/")
    for name in ["Tight", "G10 VaR"]:
        expect(page.locator("#events tr", has_text=name).first).to_contain_text("breach")
    reload(servers, config, "amount = 400_000", "amount = 9_000_000")
    expect(page.locator("#events tr", has_text="Limit changed from 400,000 to 9,000,000").locator(".tag")).to_have_text("ok")
    reload(servers, config, tight, "")
    removal = page.locator("#events tr", has_text="Limit of 1,000 removed; status was breach")
    expect(removal.locator(".tag")).to_have_text("removed")
    photograph(servers, page, "events", "events-phone")


def test_it_does_not_look_live_while_the_service_is_not_ready_and_says_why_as_text(servers, page):
    config = write_demo(servers)
    page.goto(f"http://{servers.riskstream('run', config)}/")
    banner, figures = page.locator("#banners .not-ready"), page.locator("main")
    expect(page.locator("#headline")).to_contain_text("VaR")
    expect(banner).to_be_visible()
    expect(page.locator("#state")).to_have_text("Not ready")
    expect(page).to_have_title(re.compile("Not ready"))
    expect(figures).to_have_css("filter", "grayscale(1)")
    photograph(servers, page, "not-ready", "not-ready-phone")

    servers.run("topics", config)
    expect(banner).to_have_count(0)
    expect(figures).to_have_css("filter", "none")

    page.goto(f"http://{servers.riskstream('run', config, '--standby')}/")
    expect(page.locator("#banners p")).to_have_text([re.compile("^Not ready.*stand")])

    reason = "<img src=x onerror=alert(1)>"
    page.route("**/status?*", lambda route: route.fulfill(json={"not_ready": reason}))
    expect(banner).to_contain_text(reason)
