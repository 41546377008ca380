"""What a user does on the report's page."""

CELLS = "[...document.querySelectorAll('#rows tbody tr')].map(row => [...row.cells].map(cell => cell.textContent))"
OPENED = """new Promise(done => {
    const wait = () => viewer.open && !figure.textContent.startsWith("Reading") ? done() : setTimeout(wait, 5);
    wait();
})"""


def show(browser, path):
    browser.open(path)
    browser.evaluate("ready.then(() => null)")


def text_of(browser, selector):
    return " ".join(browser.evaluate(f"document.querySelector('{selector}').textContent").split())


def look_for(browser, table, words):
    browser.evaluate(f"document.querySelector('[data-table={table}]').click()")
    browser.evaluate(f"query.value = {words!r}; query.dispatchEvent(new Event('input'))")
    return browser.evaluate(CELLS)


def click_first_row(browser):
    browser.evaluate(f"viewer.close(); document.querySelector('#rows tbody tr').click(); {OPENED}")


def choose_level(browser, level):
    browser.evaluate(f"level.value = {level}; level.dispatchEvent(new Event('input'))")


def assert_no_error(browser):
    """Nor has any of the user's text been taken for markup."""
    assert not browser.reported("Runtime.exceptionThrown") and not browser.reported("Log.entryAdded")
    assert browser.evaluate("window.ran === undefined && !document.querySelector('img')")
