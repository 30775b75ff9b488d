"""A grammar in place of a training text: an acyclic FST, or templates."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

from fstlm.automata.slots import Slot
from fstlm.automata.transducer import Fst, read_openfst_file
from fstlm.automata.word_fsts.acceptors import WordAcceptor
from fstlm.estimate.counts.acyclic import grammar_events, label_frequencies, with_counts_for_probabilities
from fstlm.estimate.counts.counting import Counts
from fstlm.lm.slotted import with_slot_words
from fstlm.models.training.text import TextOptions, Training, chosen_vocabulary, read_held_out, read_lists
from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import FstlmError, error_at, some_of
from fstlm.runtime.extras import needs_pynini
from fstlm.runtime.output.signatures import OPENFST, begins_with
from fstlm.runtime.progress import note
from fstlm.text.corpus import Corpus
from fstlm.text.files.source import Text, TextLike, is_fst
from fstlm.text.sentences import Tokenization


class SentenceGrammar(NamedTuple):
    fst: Fst
    name: str  # for messages
    encoding: str | None = None  # of the files that go with it

    @staticmethod
    def of(source: TextLike | Fst, templates: bool, options: TextOptions) -> SentenceGrammar | None:
        """The grammar that a trainer was given, or None if it was given sentences."""
        if is_fst(source):
            return SentenceGrammar(source, "<fst>")
        text = Text.of(source)
        paths = text.source if isinstance(text.source, list | tuple) else [text.source]
        is_one_file = (len(paths) == 1 and isinstance(paths[0], os.PathLike)) or isinstance(text.source, str)
        is_fst_file = is_one_file and begins_with(text.name, OPENFST)
        if not (is_fst_file or templates):
            return None
        if text.ids:
            raise error_at(text.name, None, "is a grammar, which has no utterance ids; leave out --ids")
        if text.count_field is not None:
            raise error_at(text.name, None, "is a grammar, which has weights of its own; leave out --count-field")
        if is_fst_file:
            return SentenceGrammar(read_openfst_file(text.name), text.name, text.encoding)
        from fstlm.grammars.reading import read_grammar

        slots = [str(name).removeprefix("$") for name in options.slots] if isinstance(options.slots, Mapping) else []
        fst = read_grammar(text, options.tokenization(), slots, options.drop_unsure)
        if options.normalize is None and any(word.isdecimal() for _, word in fst.input_symbols()):
            note(f"the numbers of {text.name} stay in digits; for a recogniser that writes words, give --normalize")
        return SentenceGrammar(fst, text.name, text.encoding)

    def counted(self, options: TextOptions, order: int, dev: TextLike | None) -> tuple[Training, Counts]:
        """The expected counts, and the rest of what a model needs. That has no corpus."""
        if options.unit != "word" or options.tags:
            raise FstlmError("a grammar trains a model of words, so it takes neither --unit char nor --tags")
        tokenization = options.tokenization()
        slots, listed = read_lists(options, tokenization, self.encoding)
        acceptor = WordAcceptor.of(self.fst, self.name, tokenization)
        self._check_slots(acceptor, slots)
        sentences = with_counts_for_probabilities(acceptor.sentences(self.name), self.name)
        vocabulary = with_slot_words(acceptor.words, slots)
        vocabulary.add(listed or [])
        held_out = read_held_out(dev, tokenization, vocabulary)
        chosen = chosen_vocabulary(vocabulary, label_frequencies(sentences, len(vocabulary)), listed, slots, options)
        labels = chosen.labels(vocabulary.words)
        sentences = replace(sentences, ilabel=labels[sentences.ilabel], olabel=labels[sentences.ilabel])
        held_out = None if held_out is None else held_out.relabelled(labels)
        training = Training(tokenization, chosen, Corpus.of([], len(chosen)), held_out, slots)
        return training, grammar_events(sentences, order, len(chosen), self.name).counts()

    def _check_slots(self, acceptor: WordAcceptor, slots: tuple[Slot, ...]) -> None:
        for slot in slots:
            if slot.token not in acceptor.words:
                raise error_at(
                    self.name, None, f"has no {slot.token} for --slot to fill; write it where the members go"
                )
        filled = {slot.token for slot in slots}
        if empty := [word for word in acceptor.words.words if re.match(r"\$[^\W\d]", word) and word not in filled]:
            note(f"nothing fills {some_of(empty)} yet; give --slot NAME=FILE here, or wherever the model is used")


@checked
def compile_grammar(text: TextLike, normalize: str | None = None, arc_type: Literal["log", "standard"] = "log") -> Fst:
    """The Pynini acceptor of a grammar's sentences, with its words as symbols: what `--templates` trains on.

    `text` is fstlm's templates, JSGF or Home Assistant's YAML. A path of weight w counts exp(-w) times.
    With `normalize`, the words are as they are said in that language.
    """
    pynini = needs_pynini("a grammar of templates")
    from fstlm.grammars.reading import read_grammar

    fst = read_grammar(Text.of(text), Tokenization().normalizing(normalize))
    return pynini.arcmap(fst, map_type="to_log" if arc_type == "log" else "to_std")
