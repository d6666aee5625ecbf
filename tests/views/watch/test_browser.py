"""The live page in Chromium."""

import pytest
from playwright.sync_api import expect

import raypso
from raypso.api.result import findings_of
from raypso.views.watch.server import serving
from tests.support import INLINE
from tests.views.browser import needs_chromium, opened

pytestmark = [pytest.mark.slow, needs_chromium]


def middle_of(locator):
    locator.scroll_into_view_if_needed()
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_designs_are_plotted_filtered_and_clicked_and_users_text_stays_text(single):
    frame = single.to_pandas()
    with serving(single.run_dir) as address, opened(address) as (page, requests, errors):
        expect(page.locator("#count")).to_contain_text(f"{len(frame)} designs")
        expect(page.locator("#failures")).to_contain_text("<script>alert(1)</script>")
        page.select_option("#x", label="宽度")
        expect(page.locator("#plot .xtitle")).to_have_text("宽度 (<b>m)")
        page.select_option("#x", label="<script>")
        expect(page.locator("#plot .xtick text")).to_have_text(["=1+1", "steel", "$\\frac$", "-1"])

        page.select_option("#x", label="evaluations")
        page.click("#add-filter")
        page.select_option("#filters label select", label="g[0]")
        wanted = frame[frame.status == "ok"].sort_values("g[0]").drop_duplicates("g[0]", keep=False).iloc[0]
        for name in ("low", "high"):
            page.fill(f"#filters [name={name}]", repr(float(wanted["g[0]"])))
        page.keyboard.press("Enter")
        expect(page.locator("#count")).to_have_text(f"1 of {len(frame)} designs.")
        page.mouse.move(*(place := middle_of(page.locator("#plot .scatterlayer .point").first)))
        page.wait_for_selector("#plot .hovertext")
        page.mouse.click(*place)
        expect(page.locator("#chosen h2")).to_have_text(f"Evaluation {wanted.id}")

        page.fill("#open", "7")
        page.keyboard.press("Enter")
        expect(page.locator("#chosen h2")).to_have_text("Evaluation 7")
        page.keyboard.press("ArrowUp")
        expect(page.locator("#chosen h2")).to_have_text("Evaluation 8")

        assert page.evaluate("document.scripts.length + document.images.length") == 2
        page.set_viewport_size({"width": 390, "height": 800})
        wait = "() => document.documentElement.scrollWidth <= innerWidth"
        page.wait_for_function(wait)
        cut_off = "cells => cells.filter(cell => cell.getBoundingClientRect().right > innerWidth).length"
        assert page.locator("#best td, #chosen td").evaluate_all(cut_off) == 0
    assert errors == []
    assert [url for url in requests if not url.startswith(address)] == []


def test_the_page_follows_a_run_of_100000_evaluations_and_zooms_into_it(tmp_path):
    settings = {"algorithm": "sobol", "particles": 1000, "vectorized": True, "run_dir": tmp_path} | INLINE
    objective = lambda x: (x**2).sum(axis=1)  # noqa: E731
    raypso.minimize(objective, [(-1, 1)] * 4, max_evals=2000, **settings)
    with serving(tmp_path) as address, opened(address) as (page, _, errors):
        expect(page.locator("#count")).to_have_text("2,000 designs.")

        def look(result):
            if result.nfev == 50_000:
                expect(page.locator("#state")).to_have_text("running")
                expect(page.locator("#summary")).to_contain_text("50,000 of 100,000")
                expect(page.locator("#summary")).to_contain_text("Time left")

        result = raypso.resume(tmp_path, objective=objective, max_evals=100_000, callback=look)
        expect(page.locator("#count")).to_contain_text("100,000 designs. Where they overlap")
        expect(page.locator("#state")).to_have_text("finished")
        assert 1000 < page.locator("#plot .scatterlayer .point").count() <= 3001

        page.mouse.move(*(place := middle_of(page.locator("#plot .scatterlayer .point").last)))
        page.wait_for_selector("#plot .hovertext")
        page.mouse.click(*place)
        expect(page.locator("#chosen h2")).to_have_text(f"Evaluation {findings_of(result).id}")

        x, y = middle_of(page.locator("#plot"))
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + 40, y + 25, steps=3)
        page.mouse.up()
        expect(page.locator("#count")).to_contain_text(" of 100,000 designs.")
        expect(page.locator("#count")).not_to_contain_text("overlap")
    assert errors == []
