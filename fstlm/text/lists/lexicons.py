"""The one reader of pronunciation lexicons: what the fields after a word mean.

A line is `WORD [OUTPUT] PROBABILITY SILENCE-FIGURES PHONES DISAMBIGUATION`, of which only the word and the phones are
needed. Each step below takes one of the others off all the lines at once, and costs nothing if no field looks like it.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fstlm.runtime.arrays import Bools, Floats, Ints, owners_of
from fstlm.runtime.errors import FstlmError, error_at
from fstlm.text.batch import Batch
from fstlm.text.files.source import Text
from fstlm.text.lists.ipa import has_ipa_letter, spaced_phones, unspaced_phones, variants_in
from fstlm.text.lists.lexicon_lines import NUMBER, LexiconLines, Places
from fstlm.text.lists.symbols import DISAMBIGUATION
from fstlm.text.spelling import has_wide_space, odd_fields, with_parts, words_in

# Whether an acoustic model has a token. A field that is one is a phone, whatever it looks like.
IsToken: TypeAlias = Callable[[str], bool] | None

_KALDI_FIGURES = 4  # a probability, and three figures for silence
_LEAST_IPA_SHARE = 0.1  # of entries with a letter of the IPA's own; Spanish needs few of them


class Lexicon(NamedTuple):
    """Entry i gives word i the phones `phones[i]`. They may be none, which the entry's user reports."""

    word_lines: str  # each entry's word, ended by a line feed: far smaller than a list
    phones: Batch  # as indices into `names`
    names: list[str]  # Some may be in no entry.
    probabilities: Floats
    places: Places

    @staticmethod
    def of(name: str, entries: Sequence[tuple[str, Sequence[str], float]]) -> Lexicon:
        """From words, their phones and their probabilities, as they are."""
        labels: dict[str, int] = {}
        phones = Batch.of([[labels.setdefault(phone, len(labels)) for phone in entry[1]] for entry in entries])
        word_lines = "".join(f"{entry[0]}\n" for entry in entries)
        probabilities = np.array([entry[2] for entry in entries])
        return Lexicon(word_lines, phones, list(labels), probabilities, Places.within(name, len(entries)))

    def words(self) -> list[str]:
        return self.word_lines.split("\n")[:-1]

    def keeping(self, is_kept: Bools) -> Lexicon:
        kept = np.flatnonzero(is_kept)
        word_lines = "".join(f"{word}\n" for word in compress(self.words(), is_kept))
        return Lexicon(word_lines, self.phones.take(kept), self.names, self.probabilities[kept], self.places.take(kept))

    def by_word(self) -> dict[str, list[tuple[str, ...]]]:
        return phones_by_word(self.words(), self.phones, self.names)

    def error(self, entry: int, cause: str) -> FstlmError:
        return self.places.error(entry, cause)


def phones_by_word(words: Iterable[str], phones: Batch, names: Sequence[str]) -> dict[str, list[tuple[str, ...]]]:
    """The pronunciations of each word, in order."""
    found: dict[str, list[tuple[str, ...]]] = {}
    for word, labels in zip(words, phones.lists(), strict=True):
        found.setdefault(word, []).append(tuple(map(names.__getitem__, labels)))
    return found


def read_lexicon(source: Text | Mapping[str, Any], is_token: IsToken = None) -> Lexicon:
    """A mapping gives each word `"G OW"`, or `["G", "OW"]`, or a list of such."""
    lines = LexiconLines.read(source) if isinstance(source, Text) else LexiconLines.of_mapping(source)
    lines = _parted_at_wide_spaces(lines, is_token)
    lines = _without_comment_lines(lines, is_token)
    lines = _without_output_symbols(lines, is_token)
    if not lines.rest.size:
        raise error_at(lines.places.names[0], None, "holds no pronunciations; give a word and its phones on each line")
    phones, probabilities = _without_figures(lines, is_token)
    is_symbol = _matching(lines.units, DISAMBIGUATION, is_token)
    if is_symbol.any():
        phones = phones.keeping(~is_symbol[phones.tokens])
    lexicon = Lexicon(lines.words, phones, lines.units, probabilities, lines.places)
    return _with_ipa_cut(lexicon, is_token)


def _matching(units: list[str], pattern: str | re.Pattern[str], is_token: IsToken) -> Bools:
    """The units that have this form, and are no tokens."""
    matches = re.compile(pattern).fullmatch
    return np.array([bool(matches(unit)) and not (is_token and is_token(unit)) for unit in units], bool)


def _marked_at(rows: Batch, columns: int | Ints, is_marked: Bools) -> Bools:
    """The rows that have a field in that column, and a marked one."""
    has_field = (columns >= 0) & (columns < rows.lengths)
    found = np.zeros(rows.size, bool)
    places: Ints = np.add(rows.offsets[:-1], columns)
    found[has_field] = is_marked[rows.tokens[places[has_field]]]
    return found


def _columns(rows: Batch) -> Ints:
    """Each field's place in its row."""
    return np.arange(len(rows.tokens)) - np.repeat(rows.offsets[:-1], rows.lengths)


def _without_first(rows: Batch, counts: Ints) -> Batch:
    return rows.keeping(_columns(rows) >= np.repeat(counts, rows.lengths))


def _parted_at_wide_spaces(lines: LexiconLines, is_token: IsToken) -> LexiconLines:
    """Lines that were pasted from a web page may have no-break spaces between their fields."""
    if has_wide_space(lines.words):
        lines = _with_joined_lines_parted(lines)
    odd = [index for index in odd_fields(lines.units) if not (is_token and is_token(lines.units[index]))]
    units, rest = with_parts(lines.units, lines.rest, {index: words_in(lines.units[index]) for index in odd})
    return lines._replace(units=units, rest=rest)


def _with_joined_lines_parted(lines: LexiconLines) -> LexiconLines:
    """A word that nothing follows is a whole line, whose only spaces are wide ones."""
    words = lines.words.split("\n")[:-1]
    rows = lines.rest.lists()
    labels = {unit: label for label, unit in enumerate(lines.units)}
    for line in np.flatnonzero(lines.rest.lengths == 0).tolist():
        if parts := words_in(words[line]):
            words[line] = parts[0]
            rows[line] = [labels.setdefault(part, len(labels)) for part in parts[1:]]
    return LexiconLines("".join(f"{word}\n" for word in words), list(labels), Batch.of(rows), lines.places)


def _without_comment_lines(lines: LexiconLines, is_token: IsToken) -> LexiconLines:
    """A line that opens with `#` is an entry, as CMU's `#sharp-sign` is, only if its fields are known as phones."""
    if "#" not in lines.words:
        return lines
    rest = lines.rest
    is_signed = np.array([word.startswith("#") for word in lines.words.split("\n")[:-1]], bool)
    is_known = np.bincount(rest.tokens[~is_signed[owners_of(rest.offsets)]], minlength=len(lines.units)) > 0
    is_known |= _matching(lines.units, NUMBER, None)
    if is_token is not None:
        is_known |= np.array([is_token(unit) for unit in lines.units], bool)
    is_prose = (rest.lengths == 0) | (rest.keeping(~is_known[rest.tokens]).lengths > 0)
    return lines.keeping(~(is_signed & is_prose))


def _without_output_symbols(lines: LexiconLines, is_token: IsToken) -> LexiconLines:
    """HTK puts what a word writes in brackets, before its phones. An entry that writes nothing, `[]`, is no word."""
    rest = lines.rest
    opens = _matching(lines.units, r"\[.*", is_token)
    if not opens.any():
        return lines
    closings = np.flatnonzero(_matching(lines.units, r".*\],?", None)[rest.tokens])
    closed_lines, firsts = np.unique(owners_of(rest.offsets)[closings], return_index=True)
    widths = np.zeros(rest.size, np.int64)  # in fields, since what is written may have spaces
    widths[closed_lines] = _columns(rest)[closings[firsts]] + 1
    ends_in_bracket = _marked_at(rest, rest.lengths - 1, _matching(lines.units, r".*\]", is_token))  # as IPA may
    widths[~_marked_at(rest, 0, opens) | (widths == rest.lengths) | ends_in_bracket] = 0
    writes_nothing = _marked_at(rest, 0, _matching(lines.units, r"\[\]", is_token))
    return lines._replace(rest=_without_first(rest, widths)).keeping(~writes_nothing)


def _without_figures(lines: LexiconLines, is_token: IsToken) -> tuple[Batch, Floats]:
    """Each line's phones, and its probability: the first of the figures that stand before them."""
    rest = lines.rest
    probabilities = np.ones(rest.size)
    is_number = _matching(lines.units, NUMBER, None)
    if not is_number.any():
        return rest, probabilities
    values = np.full(len(lines.units), np.nan)
    values[is_number] = [float(lines.units[index].replace(",", ".")) for index in np.flatnonzero(is_number)]
    is_figure = is_number & ~_numbers_that_are_phones(lines, is_number, is_token)

    counts = np.zeros(rest.size, np.int64)
    if rest.lengths.min() > 1 and _marked_at(rest, 0, values <= 1).all():  # Then even a phone `1` is a probability.
        counts[:] = 1
    all_numbers = np.ones(rest.size, bool)
    for column in range(_KALDI_FIGURES):
        all_numbers &= _marked_at(rest, column, is_number)
        counts[all_numbers & _marked_at(rest, column, is_figure)] = column + 1
    # The figures for silence come together, even if the last are whole numbers.
    counts[all_numbers & (counts > 1) & (rest.lengths > _KALDI_FIGURES)] = _KALDI_FIGURES
    probabilities[counts > 0] = values[rest.tokens[rest.offsets[:-1][counts > 0]]]
    return _without_first(rest, counts), probabilities


def _numbers_that_are_phones(lines: LexiconLines, is_number: Bools, is_token: IsToken) -> Bools:
    """With no tokens to tell, whole numbers are, as in SAMPA. But 0 and 1 are only if some line must have such."""
    if is_token is not None:
        return is_number & ~_matching(lines.units, NUMBER, is_token)
    rest = lines.rest
    is_whole = _matching(lines.units, "[0-9]+", None)
    ends_a_line = _marked_at(rest, rest.lengths - 1, is_whole)
    follows_a_phone = is_whole[rest.tokens[1:]] & ~is_number[rest.tokens[:-1]] & (_columns(rest)[1:] > 0)
    if ends_a_line.any() or follows_a_phone.any():
        return is_whole
    return is_whole & ~_matching(lines.units, "[01]", None)


def _with_ipa_cut(lexicon: Lexicon, is_token: IsToken) -> Lexicon:
    """With an entry for each variant of a transcription such as `/ˈæt/, /ət/`."""
    is_ipa = _transcribed(lexicon, is_token)
    if not is_ipa.any():
        return lexicon
    rows = [[lexicon.names[label] for label in row] for row in lexicon.phones.lists()]
    variants = {entry: variants_in(" ".join(rows[entry])) for entry in np.flatnonzero(is_ipa).tolist()}
    # A phrase has spaces between its words, so they part phones only if most transcriptions have them.
    are_spaced = _most([any(" " in variant for variant in found) for found in variants.values()])
    entries: list[tuple[str, Sequence[str], float]] = []
    origins = []
    for entry, word in enumerate(lexicon.words()):
        found = [rows[entry]]
        if entry in variants:
            cut = [spaced_phones(each) if are_spaced else unspaced_phones(each, is_token) for each in variants[entry]]
            found = cut or [[]]
        entries += [(word, phones, lexicon.probabilities[entry]) for phones in found]
        origins += [entry] * len(found)
    return Lexicon.of("", entries)._replace(places=lexicon.places.take(np.array(origins)))


def _transcribed(lexicon: Lexicon, is_token: IsToken) -> Bools:
    """The entries in slashes; and those in brackets or bare, but only if most are so, as a lone phone may be too."""
    phones, names = lexicon.phones, lexicon.names

    def enclosed(opening: str, closing: str) -> Bools:
        opens = _matching(names, opening, is_token)
        if not opens.any():
            return np.zeros(phones.size, bool)
        return _marked_at(phones, 0, opens) & _marked_at(phones, phones.lengths - 1, _matching(names, closing, None))

    if _is_bare_ipa(lexicon, is_token):
        return np.ones(phones.size, bool)
    in_slashes = enclosed("/.+", ".*/")
    in_brackets = enclosed(r"\[.+", r".*\]")
    return in_slashes | in_brackets if _most(in_brackets) else in_slashes


def _is_bare_ipa(lexicon: Lexicon, is_token: IsToken) -> bool:
    """Whether most entries give a word of several letters one long field, and enough of those are in the IPA."""
    phones, names = lexicon.phones, lexicon.names
    is_lone = phones.lengths == 1
    if not _most(is_lone):
        return False
    is_lone &= _marked_at(phones, 0, _matching(names, r"[^/\[].+", is_token))
    is_lone &= np.array([len(word) > 1 for word in lexicon.words()])
    has_letter = _marked_at(phones, 0, np.array([has_ipa_letter(name) for name in names], bool))
    return _most(is_lone) and has_letter[is_lone].mean() >= _LEAST_IPA_SHARE


def _most(marks: Bools | Sequence[bool]) -> bool:
    return bool(2 * np.count_nonzero(marks) > len(marks))
