import shutil
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.reports.support import NOW
from tests.support import ARRIVED
from wim.formats import Chunk
from wim.model.settings import parse_settings
from wim.reports.figures import Figures, from_files
from wim.reports.options import ReportOptions
from wim.reports.page import render
from wim.screening import Engine
from wim.simulate import simulate
from wim.vehicles.batch import Batch

NAME = '<b>"Tom" & Jerry</b>'


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
@pytest.mark.slow
def test_a_supervisor_reads_chooses_and_prints_the_report():
    second = {"rules": "federal", "name": "A road with a long name " * 4}
    settings = parse_settings({"stations": {"SIM01": {"name": NAME}, "SIM02": second}})
    (traffic,) = simulate(6_000, stations=2, days=50)  # January and February
    screened = Engine(settings).screen(Batch(traffic.records, settings, ARRIVED))
    read = from_files([(Chunk(traffic.records, [], [], None), screened)], settings)
    figures, fetched = Figures(read.monthly, [], read.health, NOW), []

    def serve(route):
        fetched.append(route.request.url)
        choice = ReportOptions.from_query(parse_qsl(urlsplit(route.request.url).query))
        route.fulfill(body=render(figures, settings, choice, served=True), content_type="text/html")

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 360, "height": 740})
        page.route("**/*", serve)
        page.goto("http://127.0.0.1/report")
        assert page.locator("h2").all_inner_texts()[:2] == ["Where to patrol", "Suspect stations"]
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert (len(fetched), page.locator("script, b").count()) == (1, 0)
        assert page.locator("td.patrol").count() == 5 * 8

        page.get_by_role("link", name=NAME).last.click()
        expect(page.get_by_role("heading", name=f"{NAME} (SIM01)", exact=True)).to_be_in_viewport()
        dump_trucks = page.get_by_role("img", name="Class 7")
        assert dump_trucks.first.locator(".limit text").all_text_contents() == ["66", "70", "80"]
        assert dump_trucks.last.locator(".limit text").all_text_contents() == ["80"]

        page.get_by_text("Choose stations").click()
        page.get_by_label("long name").check()
        page.get_by_role("combobox").select_option("2025-01")
        page.get_by_label("Shifts a week").fill("2")
        page.get_by_role("button", name="Show").click()
        expect(page.locator("h1")).to_contain_text("January 2025")
        expect(page.locator("article")).to_have_count(1)
        expect(page.get_by_role("region", name="Where to patrol").get_by_role("link")).to_have_count(2)

        # A long name stacks a row's cells and hides the headings.
        figure = page.get_by_role("region", name="Where to patrol").locator("td.figure").first
        assert figure.evaluate("e => getComputedStyle(e, '::before').content") == '"Violations a shift: "'

        page.emulate_media(media="print")
        page.set_viewport_size({"width": 695, "height": 1000})  # A4, less its margins
        expect(page.locator("details")).to_be_hidden()
        clipped = (
            "[...document.querySelectorAll('.scroll')].filter(e => e.scrollWidth > e.clientWidth).length"
        )
        assert page.evaluate(clipped) == 0
