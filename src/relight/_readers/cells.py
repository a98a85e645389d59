"""What one cell says: a header's key, a text, a number."""

import datetime
import functools
import re
import unicodedata
from typing import Any, NamedTuple

_CURRENCY = (
    r"(?:[A-Z]{0,3}[$¢£¤¥\u20a0-\u20bf]"
    r"|USD|CAD|AUD|NZD|EUR|GBP|CHF|SEK|NOK|DKK|PLN|CZK|HUF|JPY|CNY|RMB|INR|BRL|MXN|ZAR|KRW"
    r"|kr\.?|Fr\.?|Rs\.?|zł|Kč|Ft|元|円)"
)
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_CURRENCY})? ?(?P<inner>[-+]?) ?(?P<digits>[0-9.,][0-9.,' ]*?)"
    rf"(?P<exponent>[eE][-+]?[0-9]+)? ?(?P<percent>%?)(?:{_CURRENCY})?(?P<after>-?)"
)
_WHOLE = r"(?:[0-9]*|[1-9][0-9]{0,2}(?:G[0-9]{3})+|[1-9][0-9]?(?:G[0-9]{2})+G[0-9]{3})"
_WITH_POINT = re.compile(_WHOLE.replace("G", "[,' ]") + r"(?:\.[0-9]*)?")
_WITH_COMMA = re.compile(_WHOLE.replace("G", "[.' ]") + r"(?:,[0-9]+)?")
_LINES = {
    mark: re.compile(
        rf"\n(?:-?(?:[0-9]++(?:[{mark}][0-9]++)?(?:[eE][-+]?[0-9]++)?"
        rf"|[1-9][0-9]{{0,2}}(?:[{separator}][0-9]{{3}})++(?:[{mark}][0-9]++)?)\n)*+"
    )
    for mark, separator in (".,", ",.")
}
_UNIT = re.compile(
    r"(?:per)?(?:[km]?(?:wh?|var?|v)|a|pu|ohms?|ω|event|h|hrs?|hours?|mins?|minutes?|s|secs?|days?)?"
)
_MONEY_WORDS = re.compile(
    rf"(?<![^\W_])(?:(?:19|20)\d\d[ _]?)?(?:in )?"
    rf"(?:{_CURRENCY}|(?i:usd|cad|eur|gbp|dollars?|euros?))"
    r"(?:[ _]?(?:19|20)\d\d)?(?![^\W_])"
)
_THOUSANDS_OF_MONEY = re.compile(r"(?i)(?<![a-z])[km] ?[$£€]|[$£€] ?[km](?![a-z])")
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": "", "\u200e": "", "\u200f": ""})
_EDGES = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f"


class Readings(NamedTuple):
    """A text's value under each decimal mark; None where it is no number under that mark."""

    point: float | None
    comma: float | None


def header_key(cell: Any) -> str:
    """What is left of a header without case, spacing, punctuation and currency.

    "Cost (USD/kW)" and "cost_per_kw" both give "costperkw".
    """
    return _key(as_text(cell))


@functools.lru_cache(4096)  # each row that could be the header is tried against every spelling
def _key(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    text = _MONEY_WORDS.sub("", _THOUSANDS_OF_MONEY.sub("scaled", text)).replace("/", "per")
    return "".join(char for char in text.casefold() if char.isalnum())


def as_text(cell: Any) -> str:
    """A cell as it was typed, without the marks that keep a spreadsheet from evaluating it."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    text = unicodedata.normalize("NFC", str(cell)).strip(_EDGES)
    if quoted := re.fullmatch(r'="([^"]*)"', text):
        return quoted[1]
    return text[1:] if re.match(r"'+\s*[-=+@]|'+[\t\r]", text) else text


def readings(text: str) -> Readings:
    """Read a number with any currency sign, thousands separator or accountant's minus."""
    text = " ".join(unicodedata.normalize("NFKC", text).translate(_SPELLINGS).split())
    text = re.sub(r"^(\D*)\((.*)\)$", r"-\1\2", text)
    found = _DRESSED.fullmatch(text.removeprefix("'"))
    if not found or not any(map(str.isdigit, found["digits"])):
        return Readings(None, None)
    sign = found["sign"] + found["inner"] + found["after"]
    digits, exponent = found["digits"].strip(), found["exponent"] or ""

    def value(pattern: re.Pattern[str], mark: str) -> float | None:
        if len(sign) > 1 or not pattern.fullmatch(digits):
            return None
        whole, _, fraction = digits.partition(mark)
        if exponent and whole and not whole.isdigit():
            return None
        plain = "".join(filter(str.isdigit, whole))
        return float(f"{sign}{plain}.{fraction}{exponent}") / (100 if found["percent"] else 1)

    return Readings(value(_WITH_POINT, "."), value(_WITH_COMMA, ","))


def currency(text: str) -> list[str]:
    """The currency sign in a number, if it has one."""
    return re.findall(_CURRENCY, unicodedata.normalize("NFKC", text))


def is_unit(text: str) -> bool:
    """Such as "kW", "(min)" or "$/kWh", in a row of units under the header."""
    return not re.search(r"\d", text) and bool(_UNIT.fullmatch(header_key(text)))


def read_alike(texts: list[str]) -> list[float] | None:
    """Many numbers at once, if they share one currency sign and give away one decimal mark."""
    dress = re.fullmatch(
        rf"( *(?:{_CURRENCY})?\s*)[-0-9][-+0-9.,eE]*(\s*(?:{_CURRENCY})? *)", texts[0]
    )
    block = "\n" + "\n".join(texts) + "\n"
    if not dress or block.count("\n") != len(texts) + 1:
        return None
    block = block.replace(f"\n{dress[1]}", "\n").replace(f"{dress[2]}\n", "\n")
    fitting = [mark for mark, lines in _LINES.items() if lines.fullmatch(block)]
    if not fitting or (len(fitting) == 2 and re.search("[.,]", block)):
        return None
    separator = "," if fitting[0] == "." else "."
    return list(map(float, block.replace(separator, "").replace(",", ".").split()))


def shown_mark(text: str) -> str | None:
    """The decimal mark that a number gives away, if it does."""
    point, comma = readings(text)
    if (point is None) == (comma is None):
        return None
    return "." if comma is None else ","
