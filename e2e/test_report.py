"""`fgpga plan -o html` in a real browser."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.applications import scattered

MARKUP = '"><img src=x onerror=alert(1)></title></svg><script>alert(1)</script>{{7*7}}'
QUIET = "--disable-background-networking", "--disable-component-update", "--disable-sync"
OVERFLOWING_LABELS = """[...document.querySelectorAll('.pod:has(text)')].filter(pod =>
    pod.querySelector('text').getBBox().width > pod.querySelector('rect').getBBox().width).length"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@pytest.fixture
def open_report(browser, tmp_path):
    complaints = []

    def open_(objects, *options, scheme="light"):
        command = Path(sys.executable).with_name("fgpga"), "plan", "-f", "-", "-ohtml", *options
        html = subprocess.check_output(command, input=json.dumps(objects), text=True)
        (path := tmp_path / "plan.html").write_text(html)
        page = browser.new_page(color_scheme=scheme, viewport={"width": 1280, "height": 900})
        for event in "console", "pageerror", "dialog":
            page.on(event, lambda complaint: complaints.append(complaint))
        page.on("request", lambda r: r.url == path.as_uri() or complaints.append(r.url))
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 1280
        return page

    yield open_
    assert complaints == []


@pytest.mark.parametrize(("services", "nodes"), [(12, 6), (500, 90)])
def test_every_pod_is_drawn_before_and_after_and_can_be_found(open_report, services, nodes):
    page = open_report(scattered(services, nodes))

    assert "cuts the cost" in page.inner_text("h1")
    assert [m.locator(".pod").count() for m in page.locator(".map").all()] == [services] * 2
    before, after = (m.locator(".link.zone").count() for m in page.locator(".map").all())
    assert after < before
    assert (
        page.locator(".move-list tr[data-component]").count() * 2
        == page.locator(".pod.moves").count()
    )
    assert page.locator(".curve").count() == 1
    assert page.evaluate(OVERFLOWING_LABELS) == 0

    page.fill("input", "team1-web")
    assert page.locator(".pod.lit").count() == 2
    page.fill("input", "")
    page.locator(".pod").first.hover()
    assert page.locator(".pod.lit").count() == 2


def test_it_follows_the_readers_colour_scheme(open_report):
    def colours(scheme):
        body = open_report(scattered(12, 6), scheme=scheme).locator("body")
        styles = body.evaluate(
            "b => [getComputedStyle(b).backgroundColor, getComputedStyle(b).color]"
        )
        return [int(style[4:].split(",")[0]) > 128 for style in styles]

    assert (colours("light"), colours("dark")) == ([True, False], [False, True])


def test_names_with_markup_stay_text(open_report):
    text = json.dumps(scattered(12, 6))
    for name in "node-1", "zone-a", "shop", "-on-":
        text = text.replace(name, name + json.dumps(MARKUP)[1:-1])

    page = open_report(json.loads(text), "--without-zone", f"zone-a{MARKUP}")

    assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)
    assert MARKUP in page.inner_text("h1")
    assert MARKUP in page.inner_text(".move-list")
    assert MARKUP in page.title()
