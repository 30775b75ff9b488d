"""What the Unicode CLDR does not say about how each language reads its numbers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple

from fstlm.text.prose.languages import base_of

NEVER = "(?!)"  # a regular expression that matches nothing


class Customs(NamedTuple):
    """Lists are words in lower case, parted by spaces. A language without an entry has the defaults."""

    # A regular expression for the numbers that agree with the word after them. With None, any number may change its
    # form with its sentence, so that no reading is sure.
    agreeing: str | None = None
    point: str = ""  # the word for the decimal sign, in place of the CLDR's
    minus: str = ""  # likewise
    to: str = ""  # between the ends of a range
    operators: Mapping[str, str] = {}  # the words for signs before a number
    fraction: str = "{above} {below}"

    ordinal: str = NEVER  # a regular expression for the suffix of an ordinal in digits
    feminine_ordinal: str = "ª"  # likewise
    endings: Literal["joined", "inflected", "apart"] = "joined"  # what becomes of other letters after digits
    prefix_mark: str = NEVER  # a regular expression for a hyphen that joins a number to its prefix

    feminine: str = ""  # how the feminine names of units, currencies and large numbers begin
    of: str = ""  # between "millions" and what they count
    currencies: Mapping[str, str] = {}  # names by ISO 4217 code, where the CLDR's is not the spoken one

    on_the_hour: str = ""  # With none, a time is read as two numbers, and is unsure.
    past_the_hour: str = ""
    hour_form: str = "numbering"  # the CLDR's rule for the hour
    before_time: str = ""  # words after which 8.30 is a time
    after_time: str = ""  # and before which it is


_ENDS_IN_ONE = r"(\d*[^1])?1"
_HUNDREDS = r"\d*[2-9]\d\d(\d{3})?"  # doscientos, doscientas, doscientas mil
_CHINESE = Customs(
    agreeing="2",  # 二 or 两
    point="点",
    to="到",
    operators={"=": "等于", "×": "乘", "±": "正负"},
    fraction="{below}分之{above}",
    currencies={"CNY": "元", "USD": "美元", "GBP": "英镑"},
    on_the_hour="{hour}点",
    past_the_hour="{hour}点{minute}分",
    hour_form="cardinal-alternate2",
)
_TRADITIONAL_CHINESE = _CHINESE._replace(
    point="點",
    operators={"=": "等於", "×": "乘", "±": "正負"},
    currencies={"CNY": "元", "TWD": "元", "HKD": "元", "USD": "美元", "GBP": "英鎊"},
    on_the_hour="{hour}點",
    past_the_hour="{hour}點{minute}分",
)
_NORWEGIAN = Customs(agreeing=_ENDS_IN_ONE, to="til", fraction="{above} delt på {below}", before_time="kl klokka")

_CUSTOMS = {
    "en": Customs(
        agreeing=NEVER,
        point="point",
        to="to",
        operators={"+": "plus", "=": "equals", "×": "times", "÷": "divided by", "^": "to the power of"}
        | {"<": "less than", ">": "more than", "≤": "at most", "≥": "at least", "±": "plus or minus"}
        | {"~": "about", "≈": "about", "@": "at", "#": "number", "№": "number", "§": "section"},
        ordinal="st|nd|rd|th",
        endings="apart",
        on_the_hour="{hour} o'clock",
        past_the_hour="{hour} {minute}",
        after_time="o'clock",
    ),
    "de": Customs(
        agreeing=r"(\d*0)?1",
        point="komma",
        to="bis",
        operators={"+": "plus", "=": "gleich", "×": "mal", "^": "hoch", "±": "plus minus", "§": "paragraf"},
        fraction="{above} durch {below}",
        feminine="milliarde million billion stunde minute sekunde millisekunde kilowattstunde kilokalorie rupie",
        on_the_hour="{hour} uhr",
        past_the_hour="{hour} uhr {minute}",
        hour_form="cardinal-masculine",
        after_time="uhr",
    ),
    "fr": Customs(
        agreeing=r"(\d*[02-68])?1",
        point="virgule",
        to="à",
        operators={"+": "plus", "=": "égale", "×": "fois", "^": "puissance", "±": "plus ou moins"},
        fraction="{above} sur {below}",
        ordinal="er|ème|eme|nd|e|ᵉʳ|ᵉ",
        feminine_ordinal="re|ère|nde",
        feminine="livre heure minute seconde milliseconde kilocalorie roupie",
        of="de",
        on_the_hour="{hour} heures",
        past_the_hour="{hour} heures {minute}",
        hour_form="cardinal-feminine",
    ),
    "es": Customs(
        agreeing=f"{_ENDS_IN_ONE}|{_HUNDREDS}",
        point="coma",
        to="a",
        operators={"+": "más", "=": "igual a", "×": "por", "^": "elevado a", "±": "más menos"},
        fraction="{above} sobre {below}",
        ordinal=r"\.?[º°]",
        feminine_ordinal=r"\.?ª",
        feminine="libra hora kilocaloría rupia lira",
        of="de",
        on_the_hour="{hour}",
        past_the_hour="{hour} y {minute}",
        hour_form="cardinal-feminine",
    ),
    "it": Customs(
        agreeing="1",
        point="virgola",
        to="a",
        operators={"+": "più", "=": "uguale a", "×": "per", "^": "elevato a"},
        fraction="{above} su {below}",
        ordinal="[º°]",
        feminine="sterlin ora ore chilocalori rupi lir",
        of="di",
        on_the_hour="{hour}",
        past_the_hour="{hour} e {minute}",
        hour_form="cardinal-feminine",
        before_time="alle dalle ore",
    ),
    "pt": Customs(
        agreeing=rf"(\d*[^1])?(1|2|2\d\d\d)|{_HUNDREDS}",
        point="vírgula",
        to="a",
        operators={"+": "mais", "=": "igual a", "×": "vezes", "^": "elevado a"},
        fraction="{above} sobre {below}",
        ordinal=r"\.?[º°]",
        feminine_ordinal=r"\.?ª",
        feminine="libra hora quilocaloria rupia rúpia lira",
        of="de",
        on_the_hour="{hour} horas",
        past_the_hour="{hour} e {minute}",
        hour_form="cardinal-feminine",
    ),
    "nl": Customs(
        agreeing=NEVER,
        point="komma",
        to="tot",
        operators={"+": "plus", "=": "is", "×": "keer", "^": "tot de macht"},
        fraction="{above} gedeeld door {below}",
        ordinal="ste|de|e",
        on_the_hour="{hour} uur",
        past_the_hour="{hour} uur {minute}",
        after_time="uur",
    ),
    "sv": Customs(
        agreeing=_ENDS_IN_ONE,
        to="till",
        fraction="{above} genom {below}",
        ordinal=":e",
        feminine_ordinal=":a",
        before_time="kl klockan",
    ),
    "da": _NORWEGIAN._replace(fraction="{above} divideret med {below}", before_time="kl klokken"),
    "nb": _NORWEGIAN,
    "no": _NORWEGIAN,
    "fi": Customs(before_time="klo kello"),
    "ru": Customs(point="запятая", operators={"+": "плюс"}, fraction="{above} дробь {below}", endings="inflected"),
    "uk": Customs(operators={"+": "плюс"}, fraction="{above} дріб {below}", endings="inflected"),
    "pl": Customs(
        point="przecinek", to="do", fraction="{above} przez {below}", endings="inflected", before_time="godz"
    ),
    "tr": Customs(
        agreeing=NEVER,
        point="virgül",
        operators={"+": "artı"},
        fraction="{above} bölü {below}",
        currencies={"USD": "dolar", "GBP": "sterlin", "TRY": "lira"},
        before_time="saat",
    ),
    "hi": Customs(agreeing=NEVER, point="दशमलव", to="से", fraction="{above} बटा {below}"),
    "he": Customs(prefix_mark=r"(?:(?<=\b[ובלמהשכ])|(?<=\b[ובלמהשכ]{2}))[-־]"),
    "kk": Customs(point="бүтін"),  # The CLDR's word also says "tenths".
    "ky": Customs(point="бүтүн"),
    "zh": _CHINESE,
    "zh_Hant": _TRADITIONAL_CHINESE,
    "yue": _TRADITIONAL_CHINESE,
    "ja": Customs(
        agreeing=NEVER,
        point="点",
        to="から",
        operators={"+": "プラス"},
        fraction="{below}分の{above}",
        on_the_hour="{hour}時",
        past_the_hour="{hour}時{minute}分",
    ),
    "ko": Customs(minus="마이너스", to="에서", fraction="{below} 분의 {above}", endings="apart"),
}

# They write "3rd" as "3.".
DOTTED_ORDINALS = ["bs", "cs", "da", "de", "et", "fi", "hr", "hu", "is", "lv", "nb", "nn", "no", "pl", "sk", "sl"]
DOTTED_ORDINALS += ["sr", "tr"]
PAIRED_YEARS = ["da", "de", "en", "nb", "nl", "no", "sv"]  # 1984 is read as 19 and 84.
BARE_CENTS = ["de", "es", "fr", "it", "nl", "pt"]  # 2,50 € is read as "2 euros 50".
WHOLE_DECIMALS = ["es", "fr", "it", "nl", "pl", "pt", "ru", "tr"]  # One or two decimals are read as a number.
GROUPED_PHONES = ["es", "fr", "pl", "ru", "tr", "uk"]  # Each short group of a phone number is read as a number.


def customs_of(code: str) -> Customs:
    return _CUSTOMS.get(code.rpartition("_")[0]) or _CUSTOMS.get(base_of(code), Customs())
