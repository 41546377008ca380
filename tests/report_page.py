"""What a user does on the report's page."""

import json


def show(browser, page, address=""):
    """`page` is a path or a viewer's URL."""
    browser.open("about:blank")
    browser.open((page if isinstance(page, str) else page.as_uri()) + address)
    browser.evaluate("shown")


def follow(browser, action):
    """Do something in the page that leads to another view, and wait for that view."""
    browser.evaluate("""window.moved = new Promise((done, fail) => {
        addEventListener("hashchange", done, {once: true});
        setTimeout(fail, 10000, "The address did not change");
    }), 0""")
    action() if callable(action) else browser.evaluate(f"{action}, 0")
    browser.evaluate("moved.then(() => shown)")


def go(browser, address):
    if browser.evaluate("location.hash") != address:
        follow(browser, f"location.hash = {json.dumps(address)}")


def click(browser, selector):
    follow(browser, f"document.querySelector({json.dumps(selector)}).click()")


def enter(browser, control, value):
    """Type into a box or choose from a list, both by their id."""
    events = "for (const name of ['input', 'change']) box.dispatchEvent(new Event(name))"
    browser.evaluate(f"{{ const box = byId('{control}'); box.value = {json.dumps(value)}; {events} }}; shown")


def press(browser, key, on=None):
    """A real key press, after the focus has been put `on` an element."""
    if on:
        browser.evaluate(f"document.querySelector({json.dumps(on)}).focus()")
    text = {"Enter": "\r"}.get(key, key if len(key) == 1 else "")
    code = {"Enter": 13, "Tab": 9, "Escape": 27}.get(key, 0)
    for kind in ("keyDown", "keyUp"):
        browser.call("Input.dispatchKeyEvent", type=kind, key=key, text=text, windowsVirtualKeyCode=code)
    browser.evaluate("shown")


def texts_of(browser, selector):
    found = browser.evaluate(
        f"[...document.querySelectorAll({json.dumps(selector)})].map(each => each.textContent)"
    )
    return [" ".join(text.split()) for text in found]


def text_of(browser, selector):
    return texts_of(browser, selector)[0]


def rows_of(browser, table="#rows"):
    """Each row that is shown, by the headings of its columns."""
    headings, cells = texts_of(browser, f"{table} th"), texts_of(browser, f"{table} td")
    return [dict(zip(headings, cells[first:], strict=False)) for first in range(0, len(cells), len(headings))]


def facts_of(browser):
    """Those of the view itself, and not of a match below it."""
    return dict(
        zip(texts_of(browser, "#view > .facts dt"), texts_of(browser, "#view > .facts dd"), strict=True)
    )


def look_for(browser, table, words="", level=None):
    go(browser, f"#table?name={table}" + (f"&level={level}" if level else ""))
    enter(browser, "query", words)
    return rows_of(browser)


def click_first_row(browser):
    click(browser, "#rows tbody tr")


def saved(browser, button):
    """The name and the bytes of the file that a button saves."""
    name, content = browser.evaluate(f"""new Promise(done => {{
        let blob;
        URL.createObjectURL = (made) => ((blob = made), "#");
        const click = HTMLAnchorElement.prototype.click;
        HTMLAnchorElement.prototype.click = async function () {{
            HTMLAnchorElement.prototype.click = click;
            done([this.download, [...new Uint8Array(await blob.arrayBuffer())]]);
        }};
        document.querySelector({json.dumps(button)}).click();
    }})""")
    return name, bytes(content)


def assert_no_error(browser):
    """Nor has any of the user's text been taken for markup."""
    for event in ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"):
        assert not browser.reported(event)
    assert browser.evaluate("window.ran === undefined && !document.querySelector('img')")
