"""A language as a user names it, and its lower case."""

from __future__ import annotations

from functools import cache

from fstlm.runtime.errors import FstlmError, quoted

UNSPACED = ("ja", "km", "lo", "my", "th", "yue", "zh")  # No space parts their words.


def base_of(code: str) -> str:
    """`en` of `en_GB`."""
    return code.partition("_")[0]


@cache
def language_code(name: str) -> str:
    """The shortest code of a language that is named by any code, or by its English name: `en` for `en-US`."""
    from babel import Locale, UnknownLocaleError
    from babel.core import get_global

    asked = name.strip().partition(".")[0].replace("-", "_")
    names = {english.lower().replace("-", "_"): code for code, english in Locale("en").languages.items()}
    names |= {"mandarin": "zh", "farsi": "fa", "azeri": "az", "bengali": "bn"}
    first, mark, rest = asked.lower().partition("_")
    first = get_global("language_aliases").get(first, first)
    try:
        locale = Locale.parse(names.get(asked.lower(), first + mark + rest))
    except (ValueError, UnknownLocaleError):
        locale = None
    if locale is None or first in ("und", "root", "c", "posix"):
        raise FstlmError(f"{quoted(name)} is no known language; give a code or a name, such as en, pt-BR or German")
    usual = get_global("likely_subtags").get(locale.language, "").split("_")
    return locale.language if {locale.script, locale.territory} <= {None, *usual} else str(locale)


def folded(text: str, code: str) -> str:
    """In lower case. Turkish and Azeri pair I with ı; and `str.lower` would leave a second dot on İ."""
    text = text.replace("İ", "i")
    return (text.replace("I", "ı") if base_of(code) in ("tr", "az") else text).lower()
