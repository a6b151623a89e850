import shutil

import pytest
from reported_models import NAMES, ODD_NAMES, PRICES, SETTLING, saved
from support import fsuc

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
FAR = {"kind": "limit", "name": "push.far", "place": "m.fsuc:9"}
CONFLICT = {
    "proven": True,
    "minimal": True,
    "members": [{**FAR, "instance": "<b>G1", "period": 2, "text": "at most 0.2 m"}],
    "changes": [{**FAR, "amount": 0.9, "unit": "m", "instance": "", "period": 2, "text": "allow 1.1 m"}],
    "notes": [],
}


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("there is no chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=CHROMIUM, args=[*QUIET.split(), "--disable-sync"])
        yield launched
        launched.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report, and afterwards checks that it asked for nothing else and raised no complaint."""
    page, file, heard = browser.new_page(offline=True), tmp_path / "report.html", []
    page.on("request", lambda request: heard.append(request.url))
    page.on("console", lambda message: heard.append(message.text))
    page.on("pageerror", lambda failure: heard.append(str(failure)))

    def opened(*arguments):
        assert fsuc("report", *arguments, "-o", file).exit_code == 0
        page.goto(file.as_uri())
        return page

    yield opened
    page.close()
    assert heard == [file.as_uri()]


def periods_shown(page):
    script = "parts => parts.filter(part => getComputedStyle(part).display != 'none').map(part => part.dataset.period)"
    return set(page.eval_on_selector_all("svg [data-period]", script))


def test_the_period_is_chosen_on_the_page(show, tmp_path):
    page = show(saved(SETTLING, tmp_path / "a", prices=PRICES), saved(SETTLING.replace("2 m", "9 m"), tmp_path / "b"))
    assert page.locator("#overview th[scope=col]").all_inner_texts() == ["a", "b"]
    assert "Bus.injection" in page.text_content("#prices") and "=1+1" in page.text_content("#prices")
    assert periods_shown(page) == {"2"}
    before = page.locator("#response svg").screenshot()
    page.select_option("#period", "3")
    assert periods_shown(page) == {"3"} and page.locator("#response svg").screenshot() != before
    page.locator("#slider").press("Home")
    assert periods_shown(page) == {"1"} and page.input_value("#period") == "1"


def test_names_stay_text(show, tmp_path):
    page = show(saved(ODD_NAMES, tmp_path / "run", notes=["<script>1</script>"]), "--period", 1)
    for section in ("commitment", "dispatch", "response"):
        assert set(NAMES) <= set(page.locator(f"#{section} text").all_text_contents())
    assert "<i>trip.nadir" in page.inner_text("#overview") and "<script>1</script>" in page.inner_text("#overview")
    assert page.locator("script").count() == 1 and page.locator("i").count() == 0
    assert periods_shown(page) == {"1"}


def test_results_with_no_schedule_no_event_or_a_runaway_stand_together(show, tmp_path):
    runaway = SETTLING.replace("- back", "- back * (if period == 3 then -1 else 1)") + "set push.enforced = false"
    page = show(
        saved(SETTLING.replace("2 m", "0.2 m"), tmp_path / "infeasible", conflict=CONFLICT),
        saved("once var size: kg >= 3 kg\nonce cost steel: 2 USD/kg * size", tmp_path / "plain"),
        saved(runaway, tmp_path / "runaway", secure=False),
    )
    overview = page.inner_text("#overview")
    for words in ("infeasible", "<b>G1, period 2", "allow 1.1 m", "6.00 USD", "not secure", "is unstable in period 3"):
        assert words in overview
    assert periods_shown(page) == {"3"} and "size" in page.text_content("#decisions")
