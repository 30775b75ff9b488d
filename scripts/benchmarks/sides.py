"""The sides of races that have no command of their own: `python -m benchmarks.sides FUNCTION ARGUMENT...`.

Each imports only what it uses, since imports are timed too.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any


def _timed(work: Callable[[], object], scale: float = 1, repeats: int = 1) -> None:
    start = time.perf_counter()
    for _ in range(repeats):
        work()
    print("seconds", (time.perf_counter() - start) * scale / repeats)


def _model_and_corpus(model: str, text: str) -> tuple[Any, Any]:
    import fstlm
    from fstlm.text.corpus import read_corpus

    loaded = fstlm.load(model)
    return loaded, read_corpus(text, loaded.tokenization, loaded.vocabulary, grow=False)


def e_step(model: str, text: str, threads: str) -> None:
    import fstlm
    from fstlm.cli.terminal import prepare_process

    prepare_process()
    from fstlm.estimate.em import expect

    loaded, corpus = _model_and_corpus(model, text)
    with fstlm.using(threads=int(threads)):
        expect(corpus, loaded.cascade)
        _timed(lambda: expect(corpus, loaded.cascade), repeats=40)  # A pass is too short to time alone.


def e_step_by_pywrapfst(model: str, text: str) -> None:
    """The expected counts of every tenth shard, by one composition a sentence. The time is scaled to all."""
    import math

    import pywrapfst

    loaded, corpus = _model_and_corpus(model, text)
    lexicon = loaded.cascade.lexicon
    dictionary = lexicon.writing(lexicon.unit, loaded.cascade.entry_costs).to_transducer().to_openfst("log")
    sentences = [sentence for shard in corpus.shards[::10] for sentence in shard.load().lists()]
    one, counts = pywrapfst.Weight.one("log"), [0.0] * len(lexicon)

    def work() -> None:
        for sentence in sentences:
            chain = pywrapfst.VectorFst("log")
            chain.add_states(len(sentence) + 1)
            chain.set_start(0).set_final(len(sentence))
            for position, word in enumerate(sentence):
                chain.add_arc(position, pywrapfst.Arc(word, word, one, position + 1))
            lattice = pywrapfst.compose(chain, dictionary)
            alpha, beta = (list(map(float, pywrapfst.shortestdistance(lattice, reverse=r))) for r in (False, True))
            for state in lattice.states():
                for arc in lattice.arcs(state):
                    if arc.olabel:
                        counts[arc.olabel] += math.exp(beta[0] - alpha[state] - float(arc.weight) - beta[arc.nextstate])

    _timed(work, corpus.tokens / sum(map(len, sentences)))


def varikn(train: str, dev: str, scale: str, output: str) -> None:
    """Three discounts tuned on `dev`, order 6 at most, and a pruning scale of twice the growing scale."""
    import varikn

    trainer = varikn.VarigramTrainer(True, False)
    trainer.set_datacost_scale(float(scale))
    trainer.set_datacost_scale2(2 * float(scale))
    trainer.set_max_order(6)
    trainer.initialize(train, 0, 0, -1, dev, "<s>", False, "")
    trainer.grow(1)
    trainer.write_file(output, True)


def tagger(name: str, task: str, train: str, test: str) -> None:
    """fstlm's training time includes reading the file; TnT's does not."""

    def sentences(path: str) -> list[list[tuple[str, ...]]]:
        with open(path) as file:
            return [[tuple(row.split("\t")) for row in rows.split("\n")] for rows in file.read().strip().split("\n\n")]

    model: Any = None
    if name == "fstlm":
        import fstlm

        def learn() -> None:
            nonlocal model
            model = fstlm.train_varigram(train)

        def tag(text: list[list[str]]) -> list[Any]:
            return [tag for found in model.tag(text) for tag in found.tags]
    else:
        from nltk.tag.tnt import TnT

        model, data = TnT(C=True), sentences(train)

        def learn() -> None:
            model.train(data)

        def tag(text: list[list[str]]) -> list[Any]:
            return [tag for found in model.tagdata(text) for _, tag in found]

    if task == "train":
        _timed(learn)
        return
    learn()
    truth = sentences(test)
    words, tags = [[row[0] for row in rows] for rows in truth], [row[1] for rows in truth for row in rows]
    tag(words[:5])
    start = time.perf_counter()
    found = tag(words)
    seconds = time.perf_counter() - start
    print(f"{100 * sum(map(str.__eq__, found, tags)) / len(tags):.2f}%\nseconds {seconds}")


def kenlm(path: str, text: str) -> None:
    import kenlm

    model = kenlm.Model(path)
    with open(text) as lines:
        sys.stdout.writelines(f"{model.score(line):.6f}\n" for line in lines)


def kenlm_perplexity(path: str, text: str) -> None:
    """Over the words and the ends of the sentences."""
    import kenlm

    model = kenlm.Model(path)
    with open(text) as lines:
        scores = [score for line in lines for score, _, _ in model.full_scores(line)]
    print(10 ** (-sum(scores) / len(scores)))


def kaldilm(arpa: str, words: str, output: str) -> None:
    """Its only entry point also makes the text form."""
    import kaldilm

    kaldilm.arpa2fst(arpa, output, disambig_symbol="#0", read_symbol_table=words)


def train_pieces(text: str) -> None:
    import sentencepiece

    options = {"vocab_size": 8000, "split_by_whitespace": False, "character_coverage": 1.0, "num_threads": 2}
    sentencepiece.SentencePieceTrainer.train(input=text, model_prefix="sentencepiece", **options)


def encode_pieces(text: str) -> None:
    """In batches, on two threads."""
    import sentencepiece

    model = sentencepiece.SentencePieceProcessor(model_file="sentencepiece.model", num_threads=2)
    with open(text) as file:
        while lines := file.readlines(1 << 20):
            sys.stdout.writelines(" ".join(pieces) + "\n" for pieces in model.encode(lines, out_type=str))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
