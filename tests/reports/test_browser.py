import re
import shutil
import subprocess
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

import creditproof
from creditproof.governance.evidence import index_page
from creditproof.governance.evidence.packs import verified

OPEN_ALL = "document.querySelectorAll('details').forEach(d => d.open = true)"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])


@pytest.fixture(params=["demo", "large", "tiny"])
def address(request, book, tmp_path):
    if request.param == "tiny":
        return creditproof.backtest(book(30)).save(tmp_path).as_uri()
    folder = request.getfixturevalue(request.param)
    return (folder / ("report/report.html" if request.param == "demo" else "report.html")).as_uri()


def test_the_page_stands_alone_and_fits(browser, address):
    page, requests, errors = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(address)
    page.evaluate(OPEN_ALL)
    assert ([url for url in requests if not url.startswith("data:")], errors) == ([address], [])
    assert page.locator("script, img").count() == 0
    for width in (1280, 800, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    links = page.eval_on_selector_all("a", "all => all.map(a => a.getAttribute('href'))")
    ids = page.eval_on_selector_all("[id]", "all => all.map(e => '#' + e.id)")
    assert links
    assert set(links) <= set(ids)
    assert len(ids) == len(set(ids))

    # On paper nothing can scroll, so every table must fit the 180 mm between A4's margins.
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 800})
    too_wide = (
        "all => all.filter(t => t.getBoundingClientRect().right > 681).map(t => t.parentNode.ariaLabel)"
    )
    assert page.eval_on_selector_all("table", too_wide) == []
    page.close()


def test_no_serious_accessibility_finding(browser, demo, book, hostile, tmp_path):
    small = creditproof.backtest(book(300, segments=hostile)).save(tmp_path)
    for path, unfold in ((demo / "report/report.html", False), (small, True)):
        page = browser.new_page(bypass_csp=True)
        page.goto(path.as_uri())
        if unfold:
            page.evaluate(OPEN_ALL)
        found = Axe().run(page).response["violations"]
        assert [
            (v["id"], v["nodes"][0]["html"]) for v in found if v["impact"] in ("serious", "critical")
        ] == []
        page.close()


def test_detail_folds_on_screen_and_opens_in_print_without_scripts(browser, demo):
    page = browser.new_page(java_script_enabled=False, viewport={"width": 1280, "height": 800})
    page.goto((demo / "report/report.html").as_uri())
    for last in (page.locator(".families tr").last, page.locator(".findings li").first):
        box = last.bounding_box()
        assert box["y"] + box["height"] <= 800
    detail = page.locator("article details > .scroll table").first
    assert not detail.is_visible()
    page.emulate_media(media="print")
    assert detail.is_visible()
    assert not page.locator(".unprinted table").first.is_visible()
    size = re.search(
        rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", page.pdf(prefer_css_page_size=True, page_ranges="1")
    )
    assert [float(side) for side in size.groups()] == pytest.approx([595, 842], abs=1)


@pytest.mark.parametrize("width", [1280, 360])
def test_the_contents_stay_in_view_and_a_finding_leads_to_its_evidence(browser, demo, width):
    page = browser.new_page(java_script_enabled=False, viewport={"width": width, "height": 800})
    page.goto((demo / "report/report.html").as_uri())
    page.locator(".findings a").first.click()
    heading, contents = page.locator(":target h3"), page.locator("nav").bounding_box()
    assert "t-test" in heading.inner_text()
    box = heading.bounding_box()
    assert 0 <= contents["y"] < 30
    assert 0 <= box["y"] < 200
    assert box["y"] >= contents["y"] + contents["height"] or box["x"] >= contents["x"] + contents["width"]
    page.close()


def test_in_print_a_long_summary_has_two_pages_and_a_backtest_twenty(browser, demo, validation):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not on PATH")

    def printed(path):
        page = browser.new_page(java_script_enabled=False)
        page.goto(path.resolve().as_uri())
        page.pdf(path="page.pdf", prefer_css_page_size=True)
        page.close()
        return subprocess.check_output(["pdftotext", "page.pdf", "-"], encoding="utf-8").split("\f")[:-1]

    analysis = validation(30, "The recoveries of the branch network were booked twice. " * 12)
    assert "Awaited" in "".join(printed(creditproof.Report(analysis).save("out"))[:2])
    assert len(printed(demo / "report/report.html")) <= 20


def test_a_packs_index_stands_alone_fits_and_leads_to_the_application(browser, tmp_path):
    sample = Path(__file__).parents[1] / "governance/format-2/pack.zip"
    shutil.unpack_archive(sample, tmp_path)
    with verified(sample) as pack:
        (tmp_path / "index.html").write_text(index_page.draw(pack.folder, pack.manifest, pack.state), "utf-8")
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := (tmp_path / "index.html").as_uri())
    page.evaluate(OPEN_ALL)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert [
        v["id"] for v in Axe().run(page).response["violations"] if v["impact"] in ("serious", "critical")
    ] == []
    for width in (360, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.get_by_role("link", name="Application", exact=True).click()
    assert "Application for change 3" in page.title()
    page.close()
