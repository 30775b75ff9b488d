"""How each language uses dots and other marks in and after words. The Unicode CLDR does not say."""

from __future__ import annotations

from typing import NamedTuple

from fstlm.text.prose.languages import base_of


class Punctuation(NamedTuple):
    """Lists are words in lower case, parted by spaces. A language without an entry has the defaults."""

    ampersand: str = ""  # the word for &
    titles: str = "dr prof"  # abbreviations that never end a sentence
    abbreviations: str = "etc"  # that end one only before an opener
    labels: str = "ca"  # that are abbreviations only before a number, as is any word with no vowel
    openers: str = ""  # words that have a capital only at the start of a sentence
    word_marks: str = ""  # a regular expression for the ' " and : that belong to a word's spelling


_HEBREW_MARKS = "(?<=[א-ת])\"(?=[א-ת])|(?<=[גזצץ])'"  # of acronyms, and of borrowed sounds even at a word's end
_COLON_BEFORE_ENDING = r"(?<=[^\W\d]):(?=[a-zåäö]{1,5}\b)"  # EU:n

_PUNCTUATION = {
    "en": Punctuation(
        ampersand="and",
        titles="mr mrs ms messrs mme mlle dr prof rev hon gen col capt lt sgt maj cmdr gov sen rep pres mt vs cf viz "
        "e.g i.e",
        abbreviations="etc st jr sr inc ltd co corp bros esq ave blvd rd dept univ approx est al ph.d ft lb lbs oz "
        "jan feb apr jun jul aug sep sept oct nov dec",
        labels="no nos fig figs vol vols chap sec art ext tel ca mar",
        openers="the a an he she it they we i you this that these those there then but and in on at if when what how "
        "why my his her our their its so now yes no please however after",
    ),
    "de": Punctuation(
        ampersand="und",
        titles="dr prof hr fr st bzw ca vgl ggf evtl inkl sog z.b d.h u.a",
        abbreviations="usw etc str jh mio mrd",
        labels="abs art tel jan feb apr aug sep sept okt nov dez",
        openers="der die das er sie es wir ich dann aber",
    ),
    "fr": Punctuation(
        ampersand="et",
        titles="mm mme mlle dr pr me st ste cf av bd env",
        labels="no art vol chap tél",
        openers="le la les il elle ils nous je puis mais",
    ),
    "es": Punctuation(
        ampersand="y",
        titles="sr sra srta dr dra prof lic ing av avda ee",
        abbreviations="etc ud uds uu",
        labels="núm pág art tel",
        openers="el la los las él ella pero",
    ),
    "it": Punctuation(
        ampersand="e",
        titles="sig dott prof avv ing dr",
        abbreviations="ecc",
        labels="pag art tel",
        openers="il la lo ma",
    ),
    "pt": Punctuation(
        ampersand="e", titles="sr sra dr dra prof av", labels="pág art tel", openers="o a os as ele ela mas"
    ),
    "nl": Punctuation(
        ampersand="en",
        titles="dhr mevr mr dr prof ir drs bijv",
        abbreviations="enz",
        labels="ca tel",
        openers="de het een hij zij",
    ),
    "ru": Punctuation(
        ampersand="и", titles="ул им проф тов напр т.е", abbreviations="гг др руб коп тыс млн млрд", labels="рис тел"
    ),
    "tr": Punctuation(ampersand="ve", titles="dr prof doç av sn", abbreviations="vb vs", labels="no"),
    "pl": Punctuation(
        ampersand="i", titles="dr prof mgr inż ul np tzw św", abbreviations="itd itp", labels="godz ok tel"
    ),
    "hi": Punctuation(ampersand="और", titles="डॉ प्रो"),
    "he": Punctuation(word_marks=_HEBREW_MARKS),
    "yi": Punctuation(word_marks=_HEBREW_MARKS),
    "uz": Punctuation(word_marks="(?<=[oOgG])'"),  # o‘ and g‘ are letters.
    "fi": Punctuation(labels="klo", word_marks=_COLON_BEFORE_ENDING),
    "sv": Punctuation(ampersand="och", word_marks=_COLON_BEFORE_ENDING),
}


def punctuation_of(code: str) -> Punctuation:
    return _PUNCTUATION.get(base_of(code), Punctuation())
