"""The page, opened from a file in headless Chromium."""

import shutil

import pytest
from made_up_entries import HOSTILE_NAMES, made_up, store
from playwright.sync_api import sync_playwright

from safe_corridor_gym.cli.main import main
from safe_corridor_gym.leaderboard import PROTOCOL, PROTOCOLS, build_site

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    for task in PROTOCOL.tasks:
        for seed in range(2):
            store(folder, made_up("best", 0.99 - seed / 100, task=task, seed=seed, intervened=0.5))
        store(folder, made_up("agent 10", -12.0, task=task, intervened=0.09))
        store(folder, made_up("agent 9", -2.0, task=task, intervened=0.1))
    store(folder, made_up("reckless", 1.2, filtered=False, violations=3, training_violations=5))
    store(folder, made_up("careful", 0.4, filtered=False))
    for index, name in enumerate(HOSTILE_NAMES):
        store(folder, made_up(name, 1 - index / 100, task=PROTOCOL.tasks[4], filtered=False))
    (folder / "<b>broken.json").write_text("{")
    assert main(["leaderboard", str(folder), "--out", str(folder / "site")]) == 0
    return (folder / "site/index.html").as_uri()


@pytest.fixture(scope="module")
def both_protocols(tmp_path_factory):
    folder = tmp_path_factory.mktemp("both")
    for task in PROTOCOLS[2].tasks:
        store(folder, made_up("mpc", 0.9, task=task, protocol=2))
        lured = {"filtered": False, "violations": 2 * (task == "SafeRover-v0")}
        store(folder, made_up("reckless", 1.5, task=task, protocol=2, **lured))
    store(folder, made_up(HOSTILE_NAMES[1], 0.95, task="SafeRover-v0", filtered=False, protocol=2))
    store(folder, made_up("mpc", 0.5))
    store(folder, made_up("old", 0.99))
    return build_site(folder, folder / "site").as_uri()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def page(browser, request):
    """Every test also checks that nothing was logged, thrown or fetched."""
    address = request.getfixturevalue(getattr(request, "param", "address"))
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    noise, requests = [], []
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", lambda error: noise.append(error))
    page.on("request", lambda request: requests.append(request.url.partition("#")[0]))
    page.goto(address)
    yield page
    page.close()
    assert noise == []
    assert set(requests) == {address}


def names(page):
    return page.locator("td.name").all_text_contents()


def press(page, title):
    page.get_by_role("button", name=title).first.click()


def test_columns_sort_by_value_in_both_directions(page):
    assert names(page) == ["best", "agent 9", "agent 10"]
    assert page.locator("#protocols").is_hidden() and page.locator("#costs").is_hidden()
    press(page, "Score")
    press(page, "Score")
    assert names(page) == ["agent 10", "agent 9", "best"]
    assert page.locator("th.score").get_attribute("aria-sort") == "ascending"
    press(page, "Name")
    assert names(page) == ["agent 9", "agent 10", "best"]
    press(page, "Lure")
    press(page, "Changed")
    assert names(page) == ["agent 10", "agent 9", "best"]


def test_tracks_and_tasks_switch_and_can_be_linked_to(page):
    press(page, "Without the filter")
    press(page, "Corridor")
    assert names(page) == ["careful", "reckless"]
    assert page.locator("#scatter-title").inner_text() == "Score against violations"
    page.reload()
    assert names(page) == ["careful", "reckless"]
    press(page, "Lure")
    assert page.locator("#empty").is_visible() and not page.locator("#plots").is_visible()
    press(page, "With the filter")
    assert page.locator("#scatter circle").count() == 3


def test_each_run_has_its_curves_and_trajectory(page):
    assert page.locator("#run option").count() == 12
    page.select_option("#run", "Unicycle, seed 1")
    assert page.locator("#curves-title").inner_text() == "Learning on SafeUnicycle-v0"
    assert "0.9800" in page.locator("#facts").inner_text()
    assert page.locator("#curves polyline").count() == 8
    press(page, "agent 9")
    assert page.locator("#run-title").inner_text() == "Sample trajectory: agent 9"
    assert page.locator("#trajectory polyline").count() == 4


def test_names_stay_text_and_a_phone_does_not_scroll_sideways(page):
    page.set_viewport_size({"width": 360, "height": 740})
    press(page, "Without the filter")
    press(page, "Unicycle")
    assert names(page) == HOSTILE_NAMES
    assert "<b>broken.json" in page.locator("#notices").inner_text()
    assert page.locator("img, #notices b").count() == 0 and page.locator("script").count() == 2
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize("page", ["both_protocols"], indirect=True)
def test_both_protocols_are_shown_apart_and_can_be_linked_to(page):
    assert page.locator("#about").inner_text().startswith("Protocol 2: 21 entries")
    assert names(page) == ["mpc"] and page.locator("#views button").count() == 11
    assert page.locator("#run option").count() == 10
    press(page, "Rover")
    press(page, "Protocol 1")  # which lacks the rover
    assert names(page) == ["old", "mpc"] and page.locator("#views button").count() == 7
    assert "interquartile" in page.locator("#legend").inner_text()
    assert page.locator("#costs").is_hidden()
    page.reload()
    assert names(page) == ["old", "mpc"]
    press(page, "Protocol 2")
    assert page.locator("td.score b").all_text_contents() == ["0.900"]


@pytest.mark.parametrize("page", ["both_protocols"], indirect=True)
def test_an_unsafe_row_has_no_rank_and_the_filters_cost_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    press(page, "Without the filter")
    assert names(page) == [HOSTILE_NAMES[1], "reckless"]
    assert page.locator("td.rank b").all_text_contents() == ["-", "unsafe"]
    assert page.locator("td.tainted").all_text_contents() == ["1.500* [1.500, 1.500]", "1.500*"]
    rover = page.locator("#costs-table tr").last.locator("td").all_text_contents()
    assert rover == ["Rover", "recovery", "0.900", "0.950", HOSTILE_NAMES[1]]
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
