"""The marks in addresses of mail and of the web, as English says them."""

from __future__ import annotations

import re

_DOMAINS = "com|org|net|edu|gov|io"
_SIGN_OF_AN_ADDRESS = re.compile(rf"[@:.](?:(?<=@)|//|(?<=www\.)|(?:{_DOMAINS})\b)\S*")  # and the rest of its field
# The bounds are those of a mail address's two parts. They keep the search linear in a long run of letters.
_ADDRESS = re.compile(
    r"(?<![\w@-])(?<!\w\.)(?:\w[\w.+-]{0,63}@[\w-]{1,63}\.|[a-z]{3,5}://|www\."
    rf"|\w[\w.-]{{0,252}}\.(?=(?:{_DOMAINS})\b))[\w./:@+=?&#%~-]*[\w/]"
)
_MARKS = {".": "dot", "@": "at", "/": "slash", ":": "colon", "-": "dash", "_": "underscore", "+": "plus"}


def with_addresses_spoken(text: str) -> str:
    """Only the fields that have a sign of an address are searched, since that search is slow."""
    parts = []
    done = 0
    while sign := _SIGN_OF_AN_ADDRESS.search(text, done):
        start = max(text.rfind(" ", done, sign.start()), text.rfind("\n", done, sign.start()), done)
        parts += [text[done:start], _ADDRESS.sub(_spoken_address, text[start : sign.end()])]
        done = sign.end()
    return "".join(parts) + text[done:]


def _spoken_address(found: re.Match[str]) -> str:
    """Spaces part its digits, so that each is read by itself. The marks of a query are dropped."""
    spaced = re.sub(r"\d", r" \g<0> ", found[0])
    return re.sub(r"[^\w ]|_", lambda mark: f" {_MARKS.get(mark[0], '')} ", spaced).strip()
