"""A language as a user names it, and what the Unicode CLDR does not say about how its prose is written and read."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from fstlm.runtime.errors import FstlmError, quoted


class Customs(NamedTuple):
    """Lists are words in lower case, parted by spaces. A language without an entry has the defaults."""

    point: str = ""  # the word for the decimal sign
    ampersand: str = ""
    titles: str = "dr prof"  # abbreviations that never end a sentence
    abbreviations: str = "etc"  # that end one only before an opener
    labels: str = "nr"  # that are abbreviations only before a number
    openers: str = ""  # words that have a capital only at the start of a sentence
    ordinal: str = ""  # a regular expression for the suffix of an ordinal in digits
    feminine: str = "ª"  # the same, for a feminine one
    articles: str = ""  # after which "3." is an ordinal, though a capital follows
    on_the_hour: str = "{hour}"
    past_the_hour: str = "{hour} {minute}"
    dollar: str = ""  # singular and plural, where the CLDR's name is too formal
    pound: str = ""
    scales: str = ""  # a regular expression for the words between an amount and its currency


# fmt: off
CUSTOMS = {
    "en": Customs(
        "point", "and",
        "mr mrs ms messrs mme mlle dr prof rev hon gen col capt lt sgt maj cmdr gov sen rep pres mt vs cf viz e.g i.e",
        "etc st jr sr inc ltd co corp bros esq ave blvd rd dept univ approx est al ph.d ft lb lbs oz "
        "jan feb apr jun jul aug sep sept oct nov dec",
        "no nos fig figs vol vols pp ch chap sec art ext tel ca mar",
        "the a an he she it they we i you this that these those there then but and in on at if when what how why my "
        "his her our their its so now yes no please however after",
        "st|nd|rd|th", on_the_hour="{hour} o'clock", dollar="dollar dollars", pound="pound pounds",
        scales="thousand|million|billion|trillion|bn|[kmb]",
    ),
    "de": Customs(
        "komma", "und", "dr prof hr fr st bzw ca vgl ggf evtl inkl sog z.b d.h u.a", "usw etc str jh mio mrd",
        "nr abs art bd tel", "der die das er sie es wir ich dann aber",
        articles="der die das am im vom zum zur beim dem den des", on_the_hour="{hour} uhr",
        past_the_hour="{hour} uhr {minute}", dollar="dollar dollar", pound="pfund pfund",
        scales="millionen|million|milliarden|milliarde",
    ),
    "fr": Customs(
        "virgule", "et", "mm mme mlle dr pr me st ste cf av bd env", "etc", "no art vol chap",
        "le la les il elle ils nous je puis mais", "er|ème|eme|e|ᵉʳ|ᵉ", "re|ère", on_the_hour="{hour} heures",
        past_the_hour="{hour} heures {minute}", dollar="dollar dollars", pound="livre livres",
        scales="millions?|milliards?",
    ),
    "es": Customs(
        "coma", "y", "sr sra srta dr dra prof lic ing av avda ee", "etc ud uds uu", "núm pág art",
        "el la los las él ella pero", r"\.?º", r"\.?ª", past_the_hour="{hour} y {minute}", dollar="dólar dólares",
        pound="libra libras", scales="millones|millón",
    ),
    "it": Customs(
        "virgola", "e", "sig dott prof avv ing dr", "ecc", "pag art", "il la lo ma", "º",
        past_the_hour="{hour} e {minute}", dollar="dollaro dollari", pound="sterlina sterline",
    ),
    "pt": Customs(
        "vírgula", "e", "sr sra dr dra prof av", "etc", "pág art", "o a os as ele ela mas", r"\.?º", r"\.?ª",
        past_the_hour="{hour} e {minute}", dollar="dólar dólares", pound="libra libras",
    ),
    "nl": Customs(
        "komma", "en", "dhr mevr mr dr prof ir drs bijv", "enz", "nr blz", "de het een hij zij", "ste|de|e",
        on_the_hour="{hour} uur", past_the_hour="{hour} uur {minute}", dollar="dollar dollar", pound="pond pond",
    ),
    "ru": Customs("запятая", "и", "ул им проф тов напр т.е", "гг др руб коп тыс млн млрд", "стр рис", "", "-й", "-я"),
    "tr": Customs("virgül", "ve", "dr prof doç av sn", "vb vs", "no", dollar="dolar dolar", pound="sterlin sterlin"),
    "pl": Customs("przecinek", "i", "dr prof mgr inż ul np tzw św", "itd itp"),
    "zh": Customs("点", on_the_hour="{hour}点", past_the_hour="{hour}点{minute}分"),
    "ja": Customs("点", on_the_hour="{hour}時", past_the_hour="{hour}時{minute}分", dollar="ドル ドル"),
    "hi": Customs("दशमलव", "और", "डॉ प्रो"),
}
# fmt: on
DOTTED_ORDINALS = ("bs", "cs", "da", "de", "et", "fi", "hr", "hu", "is", "lv", "nb", "nn", "no", "sk", "sl", "sr", "tr")
PAIRED_YEARS = ("da", "de", "en", "nb", "nl", "no", "sv")  # 1984 is read as 19 and 84.
UNSPACED = ("ja", "km", "lo", "my", "th", "yue", "zh")


def base_of(code: str) -> str:
    """`en` of `en_GB`."""
    return code.partition("_")[0]


def customs_of(code: str) -> Customs:
    return CUSTOMS.get(base_of(code), Customs())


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
