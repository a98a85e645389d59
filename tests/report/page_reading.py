"""Reading and working the report in a browser."""


def facts(page, name):
    """The terms and texts of the list `name`-facts."""
    pairs = (
        """terms => terms.map(term => [term.textContent, term.nextElementSibling.textContent])"""
    )
    return dict(page.locator(f"#{name}-facts dt").evaluate_all(pairs))


def cells(page, rows):
    """The text of each cell in some rows."""
    texts = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.trim()))"
    return page.locator(rows).evaluate_all(texts)


def drawn(page, *kinds, within="#diagram"):
    """How many symbols of each kind; those that look alike share a path."""
    count = (
        "nodes => nodes.map(node => node.getAttribute('d') ?? 'M').join('').split('M').length - 1"
    )
    totals = [page.locator(f"{within} {kind}").evaluate_all(count) for kind in kinds]
    return [n // 2 if kind == ".damage" else n for kind, n in zip(kinds, totals, strict=True)]


def find(page, text):
    """Search, and return the title of what is then selected."""
    page.fill("#search", text)
    page.press("#search", "Enter")
    return page.text_content("#card-title")


def show_step(page, step):
    page.locator("#slider").fill(str(step))


def resize(page, width, height=800):
    page.set_viewport_size({"width": width, "height": height})
    page.evaluate("new Promise(requestAnimationFrame)")
