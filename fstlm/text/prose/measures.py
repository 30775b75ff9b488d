"""The signs of currencies and units, and the words for large numbers, with their names from the CLDR through Babel."""

from __future__ import annotations

import re
import unicodedata
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from babel.numbers import format_compact_decimal, get_currency_name, get_territory_currencies
from babel.units import format_compound_unit, format_unit

from fstlm.text.prose.number_words import NumberWords

_SIGNS = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR", "₽": "RUB", "₺": "TRY", "₩": "KRW", "₴": "UAH"}
_SIGNS |= {"₪": "ILS", "₫": "VND", "฿": "THB", "₦": "NGN", "₱": "PHP", "₸": "KZT", "₼": "AZN", "₾": "GEL", "R$": "BRL"}
_SIGNS |= {"₡": "CRC", "₲": "PYG", "₵": "GHS", "₮": "MNT", "₭": "LAK", "৳": "BDT", "֏": "AMD"}
_NAMED_DOLLARS = {"US$": "USD", "A$": "AUD", "AU$": "AUD", "C$": "CAD", "CA$": "CAD", "NZ$": "NZD", "HK$": "HKD"}
_NAMED_DOLLARS |= {"S$": "SGD", "NT$": "TWD", "MX$": "MXN"}
_CODES = ["USD", "EUR", "GBP", "JPY", "CNY", "INR", "CHF", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK", "PLN", "CZK"]
_CODES += ["BRL", "MXN", "KRW", "ZAR"]
_NAMESAKES = {"USD": "CAD", "GBP": "EGP"}  # Their names differ only in the country.
_STEM = 4  # letters that a country's name shares with its adjective

# The CLDR's units, each with the symbols that stand for it in any language.
_UNITS = {
    "concentr-percent": "% ٪",
    "concentr-permille": "‰",
    "angle-degree": "°",
    "temperature-celsius": "°C ℃ ºC",
    "temperature-fahrenheit": "°F ℉ ºF",
    "length-kilometer": "km",
    "length-meter": "m",
    "length-centimeter": "cm",
    "length-millimeter": "mm",
    "length-micrometer": "µm μm",
    "length-nanometer": "nm",
    "area-square-kilometer": "km2",
    "area-square-meter": "m2 ㎡",
    "area-square-centimeter": "cm2",
    "volume-cubic-kilometer": "km3",
    "volume-cubic-meter": "m3",
    "volume-cubic-centimeter": "cm3",
    "volume-liter": "l L",
    "volume-deciliter": "dl",
    "volume-centiliter": "cl",
    "volume-milliliter": "ml mL",
    "mass-kilogram": "kg Kg kgs",
    "mass-gram": "g",
    "mass-milligram": "mg",
    "mass-microgram": "µg μg mcg",
    "speed-kilometer-per-hour": "km/h kmh kph",
    "speed-meter-per-second": "m/s",
    "acceleration-meter-per-square-second": "m/s2",
    "duration-hour": "h",
    "duration-minute": "min",
    "duration-millisecond": "ms",
    "duration-microsecond": "µs μs",
    "digital-kilobyte": "kB KB kb",
    "digital-megabyte": "MB mb",
    "digital-gigabyte": "GB gb",
    "digital-terabyte": "TB tb",
    "digital-kilobit": "kbit",
    "digital-megabit": "Mbit",
    "digital-gigabit": "Gbit",
    "frequency-hertz": "Hz hz",
    "frequency-kilohertz": "kHz khz",
    "frequency-megahertz": "MHz mhz",
    "frequency-gigahertz": "GHz ghz",
    "electric-volt": "V",
    "electric-milliampere": "mA",
    "electric-ohm": "Ω",
    "power-milliwatt": "mW",
    "power-watt": "W",
    "power-kilowatt": "kW",
    "power-megawatt": "MW",
    "power-gigawatt": "GW",
    "energy-kilowatt-hour": "kWh",
    "energy-kilocalorie": "kcal",
    "energy-kilojoule": "kJ",
    "pressure-hectopascal": "hPa",
    "pressure-kilopascal": "kPa",
}
# In other languages some of these are words.
_ENGLISH_UNITS = {
    "length-mile": "mi",
    "length-yard": "yd yds",
    "length-foot": "ft",
    "area-square-foot": "ft2 sqft",
    "area-square-mile": "mi2",
    "area-square-yard": "yd2",
    "volume-cubic-foot": "ft3",
    "area-hectare": "ha",
    "volume-gallon": "gal",
    "volume-teaspoon": "tsp",
    "volume-tablespoon": "tbsp",
    "mass-pound": "lb lbs",
    "mass-ounce": "oz",
    "speed-mile-per-hour": "mph MPH",
    "duration-year": "yr yrs",
    "duration-hour": "hr hrs",
    "duration-minute": "mins",
    "duration-second": "sec secs",
    "power-horsepower": "hp",
    "consumption-mile-per-gallon": "mpg",
    "pressure-millimeter-ofhg": "mmHg",
}
_BIT_RATES = {"kbps": "digital-kilobit", "mbps": "digital-megabit", "gbps": "digital-gigabit"}
_PERIODS = {"s": "second", "d": "day", "day": "day", "wk": "week", "week": "week", "mo": "month", "month": "month"}
_PERIODS |= {"year": "year", "hour": "hour"}
# Where the CLDR has only the sign.
_PERCENT = {"zh": "百分之{}", "yue": "百分之{}", "ja": "{}パーセント", "ko": "{} 퍼센트", "tr": "yüzde {}"}
_PERCENT |= {"ar": "{} في المئة", "vi": "{} phần trăm"}
_COUNTS = (1, 2, 1.5, 5)  # Among them they take each plural form of most languages.
_INDIAN_SCALES = {"lakh": 5, "lakhs": 5, "crore": 7, "crores": 7}  # The CLDR has only their abbreviations.
_LARGEST_SCALE = 12  # trillions


class Measure(NamedTuple):
    """What an amount counts: a currency by its ISO 4217 code, or a unit by its name in the CLDR."""

    currency: str = ""
    unit: str = ""
    per: str = ""  # a unit
    names_country: bool = False  # as US$ does


class Measures:
    """A language's symbols for measures, and their names."""

    def __init__(self, words: NumberWords) -> None:
        self._words = words
        self._locale = words.locale
        self.form = lru_cache(1 << 12)(self._form)

    @cached_property
    def currencies(self) -> dict[str, Measure]:
        codes = _SIGNS | ({"¥": "CNY"} if self._words.base == "zh" else {})
        if not self._words.is_english and self._locale.territory:  # In Mexico, $ is the peso.
            for code in get_territory_currencies(self._locale.territory):
                if self._locale.currency_symbols.get(code) == "$":
                    codes["$"] = code
        named = _NAMED_DOLLARS | {code: code for code in _CODES}
        signs = {sign: Measure(code) for sign, code in codes.items()}
        return signs | {sign: Measure(code, names_country=True) for sign, code in named.items()}

    @cached_property
    def units(self) -> dict[str, Measure]:
        tables = [_UNITS, _ENGLISH_UNITS] if self._words.is_english else [_UNITS]
        units = {symbol: Measure(unit=unit) for table in tables for unit in table for symbol in table[unit].split()}
        for unit in _UNITS:
            local = format_unit(5, unit, "short", locale=self._locale).replace("5", "").strip()
            if re.fullmatch("[Ѐ-ӿ/]{2,}", local):  # Cyrillic symbols; but one such letter is also a word or a year.
                units[local] = Measure(unit=unit)
        if self._words.is_english:
            units |= {f"sq {length}": units[f"{length}2"] for length in ("ft", "mi", "yd", "m", "km")}
        units |= {f"{symbol[0]} {symbol[1]}": units[symbol] for symbol in ("°C", "°F", "ºC", "ºF")}
        for symbol, unit in _BIT_RATES.items():
            units[symbol] = units[symbol.capitalize()] = Measure(unit=unit, per="duration-second")
        return units

    @cached_property
    def divisors(self) -> dict[str, str]:
        """The units that may follow a slash."""
        periods = {symbol: f"duration-{period}" for symbol, period in _PERIODS.items()}
        return {symbol: measure.unit for symbol, measure in self.units.items()} | periods

    @cached_property
    def scales(self) -> dict[str, int]:
        """Words such as "million" and "млн", each with its power of ten."""
        return self._scales("short") | self._scales("long") | (_INDIAN_SCALES if self._words.is_english else {})

    @cached_property
    def abbreviated_scales(self) -> dict[str, int]:
        words = self._scales("long")
        return {word: power for word, power in self._scales("short").items() if word not in words}

    def scale(self, power: int, count: Decimal) -> str:
        """The word for a power of ten, in the form that follows this count."""
        form = self._locale.plural_form
        alike = next((each for each in _COUNTS if form(each) == form(count)), _COUNTS[-1])
        return self._scale(power, alike, "long")

    def _scales(self, length: Literal["short", "long"]) -> dict[str, int]:
        """A word that serves several powers gets the least."""
        powers = range(_LARGEST_SCALE, 2, -1)
        scales = {self._scale(power, count, length): power for power in powers for count in _COUNTS}
        # One Latin letter may as well be a unit.
        return {word: power for word, power in scales.items() if len(word) > 1 or not word.isascii()}

    def _scale(self, power: int, count: float, length: Literal["short", "long"]) -> str:
        text = format_compact_decimal(count * 10**power, format_type=length, locale=self._locale, fraction_digits=1)
        return " ".join(re.sub(r"[\d.,]", "", text).lower().split())

    def _form(self, measure: Measure, count: Decimal) -> str:
        """The measure's words, with `{}` where those of the number go."""
        if measure.currency:
            form = self._words.join("{}", self._currency(measure, count))
        elif measure.unit == "concentr-percent" and self._words.base in _PERCENT:
            form = _PERCENT[self._words.base]
        elif measure.unit == "angle-degree" and self._words.base == "nl":  # The CLDR's word is only for angles.
            form = "{} graad" if count == 1 else "{} graden"
        else:
            form = re.sub(r"\d+", "{}", format_unit(count, measure.unit, "long", "0", self._locale), count=1)
            form = re.sub("[%٪]", " percent ", form)
        return self.per(self._words.join(*form.split()), measure.per)

    def per(self, words: str, unit: str) -> str:
        """The words, followed by such as "per hour" if a unit is given."""
        if not unit:
            return words
        return format_compound_unit(words, denominator_unit=unit, locale=self._locale) or words

    def _currency(self, measure: Measure, count: Decimal) -> str:
        """Unless the sign names the country, nor does a speaker: "yen", not "Japanese yen"."""
        code = measure.currency
        name = get_currency_name(code, count, self._locale)
        if measure.names_country:
            return name
        if code in self._words.customs.currencies:
            return self._words.customs.currencies[code]
        if self._words.is_english:
            return name.split()[-1]
        if code in _NAMESAKES:
            namesake = re.split(r"[\s-]", get_currency_name(_NAMESAKES[code], count, self._locale))
            return next((word for word in namesake if word.lower() in name.lower()), name)
        country = self._locale.territories.get(code[:2], "")
        stems = set(map(_stem, country.split()))
        return " ".join(word for word in name.split() if _stem(word) not in stems) or name


def _stem(word: str) -> str:
    """Without accents: México, mexicano."""
    letters = unicodedata.normalize("NFD", word.lower())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))[:_STEM]
