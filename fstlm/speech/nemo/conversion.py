"""From a model of words to an n-gram model over a recogniser's pieces.

Where each word is cut by itself, the model becomes a word n-gram, and `spelling` sums over that. Where the pieces
depend on a word's neighbours or its place, they are counted in generated text, which loses more.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import chain

import numpy as np

from fstlm.automata.ngram_table import NgramTable
from fstlm.estimate.counts.counting import count_ngrams, frequent
from fstlm.estimate.shrinking import pruning
from fstlm.estimate.shrinking.limits import Limit
from fstlm.estimate.smoothing import SMOOTHERS, smooth
from fstlm.lm.model import Model
from fstlm.models.combining.approximation import generated, student_of
from fstlm.runtime.arrays import Bools, Ints, owners_of, sum_by
from fstlm.runtime.errors import error_at, some_of
from fstlm.runtime.memory import PROCESS_BYTES, check_fits
from fstlm.runtime.progress import note, warn
from fstlm.speech.acoustic.alphabet import case_of_words
from fstlm.speech.acoustic.token_names import is_special
from fstlm.speech.nemo.spelling import spelled
from fstlm.speech.nemo.tokenizer import Tokenizer
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.scripts import UNSPACED
from fstlm.text.vocabulary import BOS, EOS, FIRST_WORD, UNK

_USUAL_ORDER = 6  # the most that the kenlm module loads
_TEACHER_EXTRA_ORDER = 3  # Cutting histories short is worse than fitting the short ones to longer ones.
_LEAST_SIZE = 20_000  # n-grams that stand in for a small model, which may have many more sequences than parameters
_WORD_NGRAMS_A_NGRAM, _LEAST_WORD_NGRAMS = 2, 1 << 20  # A larger word model is pruned before it is spelled.
_BYTES_A_WORD_NGRAM = 1000  # at the peak, with about one and a half pieces a word
_GENERATED_A_NGRAM = 10  # tokens
_LEAST_HISTORY_COUNT = 3  # in the generated text; the n-grams of a rarer history are not counted
_PIECE_NGRAMS_A_PARAMETER = 3  # of the word model, where no size is asked for
_FEW_WORDS = 0.02  # An English text may quote a few Chinese words, and have a few that are cut strangely.
_CAPITALISED = 0.1  # of the words inside a sentence, where the model cannot tell which are names
_SPACE_IN_UNSPACED = re.compile(f"(?<={UNSPACED}) (?={UNSPACED})")


def over_pieces(model: Model, tokenizer: Tokenizer, label_of: Ints, limit: Limit, max_order: int | None) -> NgramTable:
    """`label_of` has the label of each column, and `UNK` for one that writes nothing."""
    order = max_order or _USUAL_ORDER
    recase, lacks_capitals = _casing(model, tokenizer)
    words = [recase(word) for word in model.vocabulary.words]
    spellings = tokenizer.pieces(words).relabelled(label_of)
    is_written = _are_written(model, spellings, tokenizer.place)
    opens = np.zeros(label_of.max() + 1, bool)
    opens[label_of] = tokenizer.opens
    opens[UNK] = False
    is_apart = _are_cut_apart(words, spellings, opens) & is_written
    cuts_word_by_word = is_apart.sum() >= (1 - _FEW_WORDS) * is_written.sum() and not _spans_words(tokenizer)
    if cuts_word_by_word and model.tokenization.unit == "word" and not lacks_capitals:
        is_written &= _open_once(spellings, opens)
        teacher = spelled(_word_ngram(model, limit), _with_marks(spellings, is_written), opens, _teacher_order(order))
        return pruning.prune(teacher, limit, order)

    note("the pieces are counted in text that the model generates, so its rarest n-grams are lost")
    size = limit.ngrams or max(_PIECE_NGRAMS_A_PARAMETER * model.parameters, _LEAST_SIZE, 2 * len(opens))
    text = generated(model, _GENERATED_A_NGRAM * max(size, model.parameters))
    random = np.random.default_rng(0) if lacks_capitals else None
    is_kept = is_written | (np.array(words, object) == " ")  # the space of a model of characters
    sentences = (
        _sentences(shard.load(), words, is_kept, model.tokenization.separator, random) for shard in text.shards
    )
    each_word = [words[label] for label in np.flatnonzero(is_written)]  # so that the rarest is still spelled
    cut = (tokenizer.pieces(texts).relabelled(label_of) for texts in chain(sentences, [each_word]))
    corpus = Corpus.of((batch.keeping(batch.tokens != UNK).closed_with(EOS) for batch in cut), len(opens))
    teacher = smooth(count_ngrams(corpus, order, frequent(_LEAST_HISTORY_COUNT)), SMOOTHERS["kneser-ney"], quiet=True)
    return pruning.prune(teacher, Limit(size))


def _teacher_order(order: int) -> int:
    return max(order, _USUAL_ORDER) + _TEACHER_EXTRA_ORDER


def _casing(model: Model, tokenizer: Tokenizer) -> tuple[Callable[[str], str], bool]:
    """What gives a word the recogniser's case, and whether that writes capitals of which the model knows nothing."""
    pieces = [spelling for spelling in tokenizer.tokens.spellings if spelling != spelling.swapcase()]
    longer = [piece for piece in pieces if len(piece) > 1]  # Single bytes are in a list whatever its case.
    if case := case_of_words(longer or pieces):
        return (str.upper if case == "upper" else str.lower), False
    cased = [word for word in model.spoken_words() if word != word.swapcase() and not is_special(word)]
    if not cased or case_of_words(cased) is None:
        return str, False
    guess = "so capitals are guessed, and the recogniser's punctuation will be dear"
    warn(f"the tokens have both cases and the model has one, {guess}; train on text as the recogniser writes it")
    return (str.lower if case_of_words(cased) == "upper" else str), True


def _are_written(model: Model, spellings: Batch, place: str) -> Bools:
    """For each label, whether it is a word that the pieces spell. Names the words that they do not."""
    spoken = [word for word in model.spoken_words() if word.strip() and not is_special(word)]
    is_spoken = np.zeros(spellings.size, bool)
    is_spoken[model.vocabulary.labels(spoken)] = True
    unknown = sum_by(owners_of(spellings.offsets), spellings.tokens == UNK, spellings.size)
    is_written = is_spoken & (unknown == 0) & (spellings.lengths > 0)
    missed = model.vocabulary.spell(np.flatnonzero(is_spoken & ~is_written))
    cause = f"cannot write {len(missed):,} of the model's {len(spoken):,} words"
    if not is_written.any():
        raise error_at(place, None, f"{cause}; is it the tokenizer of a recogniser for this language?")
    if missed:
        warn(f"{place} {cause}, which are left out: {some_of(missed, 5)}")
    return is_written


def _open_once(spellings: Batch, opens: Bools) -> Bools:
    """For each spelling, whether its first piece opens a word and no other does."""
    openings = sum_by(owners_of(spellings.offsets), opens[spellings.tokens], spellings.size)
    first = np.append(spellings.tokens, UNK)[spellings.offsets[:-1]]
    return (openings == 1) & opens[first]


def _are_cut_apart(words: list[str], spellings: Batch, opens: Bools) -> Bools:
    """For each word, whether the recogniser shows where it begins."""
    is_spaced = np.array([re.match(UNSPACED, word) is None for word in words])
    return is_spaced & _open_once(spellings, opens)


def _spans_words(tokenizer: Tokenizer) -> bool:
    return any(" " in spelling.strip() for spelling in tokenizer.tokens.spellings)


def _with_marks(spellings: Batch, is_written: Bools) -> Batch:
    """With the sentence marks spelled as themselves, and all else that is not written as `UNK`."""
    reserved = Batch.of([[label] for label in range(FIRST_WORD)])
    rows = np.where(is_written, FIRST_WORD + np.arange(spellings.size), UNK)
    rows[[BOS, EOS]] = BOS, EOS
    return Batch.join([reserved, spellings]).take(rows)


def _word_ngram(model: Model, limit: Limit) -> NgramTable:
    """With the model's own labels, and any slots spelled out."""
    size = None
    if limit.ngrams is not None:
        most = max(_WORD_NGRAMS_A_NGRAM * limit.ngrams, _LEAST_WORD_NGRAMS, len(model.vocabulary))
        size = most if model.parameters > most else None
    if not model.is_word_ngram:
        note(f"the {model.kind} model is first approximated by a word n-gram model")
        size = size or max(model.parameters, _LEAST_SIZE, 2 * len(model.vocabulary))
    needed = PROCESS_BYTES + _BYTES_A_WORD_NGRAM * (size or model.parameters)
    cure = "export a smaller model, which 'fstlm prune --max-ngrams' makes of this one"
    check_fits(needed, f"spelling the {model.kind} model in pieces", cure)
    if size is not None:
        model = student_of(model, Limit(size))
    return model.machine().cascade.grammar.plain.table()


def _sentences(
    text: Batch, words: list[str], is_kept: Bools, separator: str, random: np.random.Generator | None
) -> list[str]:
    """As the recogniser would write them. With `random`, each opens with a capital, and so do some other words."""
    text = text.keeping(is_kept[text.tokens] | (text.tokens == EOS))
    forms = np.array([words, [word[:1].upper() + word[1:] for word in words]], object)
    forms[:, EOS] = "\n"
    is_capital = np.zeros(len(text.tokens), bool)
    if random is not None:
        if separator:
            is_capital = random.random(len(text.tokens)) < _CAPITALISED
        is_capital[text.offsets[:-1]] = True
    joined = separator.join(np.where(is_capital, forms[1, text.tokens], forms[0, text.tokens]))
    return [line.strip(" ") for line in _SPACE_IN_UNSPACED.sub("", joined).split("\n")[:-1]]
