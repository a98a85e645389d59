"""The kinds of switch, by the words that feeder models use for them."""

import re

NO_SWITCH = "none"

# A case's own words come first, so that "manual breaker" is manual. CB, LS, LBS and DS are
# pandapower's circuit breaker, load switch, load-break switch and disconnector.
_WORDS = (
    ("manual", "manual hand"),
    ("remote", "remote scada automatic automated motorised motorized"),
    ("fuse", "fuse fused fuses cutout"),
    ("remote", "cb breaker recloser relay"),
    ("manual", "ls lbs ds disconnect disconnector isolator sectionaliser sectionalizer"),
)


def named_kind(text: str) -> str | None:
    """manual, remote, fuse or NO_SWITCH; None if the text does not say."""
    if text.strip().casefold() in ("none", "no", "no switch", "-", "n/a"):
        return NO_SWITCH
    found = set(re.findall(r"[a-z]+", text.casefold()))
    return next((kind for kind, words in _WORDS if not found.isdisjoint(words.split())), None)
