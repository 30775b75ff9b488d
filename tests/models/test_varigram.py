import itertools
import json
import math
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import pywrapfst
from hypothesis import given
from hypothesis import strategies as st
from oracles import acceptor, as_dict, backoff_cost, lines, ngram_counts
from zoo import TEST, TRAIN, model_of, tagged

import fstlm
from fstlm import VarigramOptions, train_varigram
from fstlm.estimate.counts import counting
from fstlm.search import bounded
from fstlm.text import corpus

tokens = st.tuples(st.sampled_from("abc"), st.sampled_from("XYZ")).map("/".join)
tagged_texts = st.lists(st.lists(tokens, min_size=1, max_size=6).map(" ".join), min_size=1, max_size=10)


def plain(text, **options):
    return train_varigram(text, VarigramOptions(plain=True, threshold=0, **options))


def emissions(text):
    """Equations 8 to 10, as the paper writes them."""
    pairs = Counter(tuple(token.split("/")) for line in text for token in line.split())
    words, tags, found = Counter(), Counter(), {}
    for (word, tag), count in pairs.items():
        words[word] += count
        tags[tag] += count
    for tag, total in tags.items():
        unknown = sum(words[word] == 1 for word, its in pairs if its == tag) / (total + 5)
        extra = unknown * total / (1 - unknown)
        found |= {(word, tag): count / (total + extra) for (word, its), count in pairs.items() if its == tag}
        found["<unk>", tag] = extra / (total + extra)
    return found


def joint(model, emission, words):
    """{tags: p(words, tags)}, for every sequence of tags; without `</s>` unless the words end in it."""
    trie, cost, backoff = model.cascade.grammar.table()
    costs, backoffs, emission = as_dict(trie, cost), as_dict(trie, backoff), emission | {("</s>", "</s>"): 1}
    found = {}
    for tags in itertools.product(
        *([tag for (its, tag), p in emission.items() if its == word and p] for word in words)
    ):
        labels = model.tags.labels(["<s>", *tags]).tolist()
        chain = sum(backoff_cost(costs, backoffs, labels[:i], labels[i]) for i in range(1, len(labels)))
        found[tags] = math.exp(-chain) * math.prod(emission[pair] for pair in zip(words, tags, strict=True))
    return found


@given(tagged_texts, lines)
def test_sums_best_tags_and_confidences_equal_enumeration(engine, text, line):
    text = [*text, "a/X b/Y c/Z d/X"]
    model, words = plain(text), line.split()
    found = joint(model, emissions(text), [*words, "</s>"])
    total, ranked = sum(found.values()), sorted(found.values(), reverse=True)
    assert list(model.score([line])) == pytest.approx([math.log10(total)], abs=1e-5)
    [best] = model.n_best_tags([line], 3, confidences=True)
    assert [found[(*each.tags, "</s>")] for each in best] == pytest.approx(ranked[:3], rel=1e-4)
    for place, tag in enumerate(best[0].tags):
        assert best[0].confidences[place] == pytest.approx(
            sum(p for tags, p in found.items() if tags[place] == tag) / total, abs=1e-5
        )


def test_unknown_words_follow_equations_9_and_10():
    text = ["the/D dog/N barks/V", "the/D cat/N barks/V", "the/D dog/N sleeps/V", "the/D owl/N"]
    expected, model = emissions(text), plain(text)
    for tag, members in zip(model.tags.words[4:], model.classes(), strict=True):
        assert dict(members) == pytest.approx({(word,): p for (word, its), p in expected.items() if its == tag and p})


@pytest.mark.parametrize("kept", [1, 2, 1000])
def test_limited_hypotheses_follow_equation_15(kept):
    text = ["a/X a/Y b/Y", "a/X b/Z a/Z a/X", "b/Y b/Z a/Y", "b/Z a/X", "a/X b/Y b/Y q/X"]
    model, words, hypotheses, expected = plain(text), ["a", "b", "a", "</s>"], {(): 1.0}, 0
    for stop in range(1, 5):
        grown = {tags: p for tags, p in joint(model, emissions(text), words[:stop]).items() if tags[:-1] in hypotheses}
        expected += math.log10(sum(grown.values()) / sum(hypotheses.values()))
        hypotheses = dict(Counter(grown).most_common(kept))
    assert list(model.with_hypotheses(kept).score(["a b a"])) == pytest.approx([expected], abs=1e-5)
    assert list(model.with_hypotheses(beam=0).score(["a b a"])) == list(model.with_hypotheses(1).score(["a b a"]))


def histories_of(model):
    grammar = model.cascade.grammar
    return {tuple(model.tags.spell(np.array(h, int))) for h in grammar.trie().sequences(grammar.history).lists()}


def enumerated_tree(sentences, threshold, order=100):
    """Section 2.1, step by step. Each occurrence is really taken out of the counts, and predicted from the rest."""
    ngrams, follow = ngram_counts([["<s>", *tags, "</s>"] for tags in sentences], order), {}
    del ngrams[("<s>",)]
    for ngram, count in ngrams.items():
        follow.setdefault(ngram[:-1], Counter())[ngram[-1]] = count
    held_out = {(): {tag: max(count - 1, 0.5) / follow[()].total() for tag, count in follow[()].items()}}
    likelihood = sum(count * math.log(held_out[()][tag]) for tag, count in follow[()].items())
    tree, level = {()}, {()}
    while level:
        leaves, gains = [history for history in follow if history and history[1:] in level], {}
        times = Counter(count for leaf in leaves for count in follow[leaf].values())
        discount = times[1] / (times[1] + 2 * times[2]) if times[1] and times[2] else 0.5
        for leaf in leaves:
            lower, own = held_out[leaf[1:]], held_out.setdefault(leaf, {})
            for tag in follow[leaf]:
                rest = follow[leaf] - Counter([tag])
                unseen = max(1 - sum(lower[other] for other in rest), lower[tag])
                kept = rest[tag] - discount if rest[tag] else discount * len(rest) * lower[tag] / unseen
                own[tag] = kept / rest.total() if rest else lower[tag]
            gains[leaf] = sum(count * math.log(own[tag] / lower[tag]) for tag, count in follow[leaf].items())
        level = {leaf for leaf in leaves if gains[leaf] > -threshold * likelihood}
        likelihood += sum(gains[leaf] for leaf in level)
        tree |= level
    return tree


def grown(sentences, **options):
    return train_varigram([[f"w/{tag}" for tag in tags] for tags in sentences], VarigramOptions(plain=True, **options))


repeated_tags = st.lists(st.tuples(st.text("XYZ", min_size=1, max_size=7), st.integers(1, 6)), min_size=1, max_size=10)


@given(repeated_tags, st.sampled_from([1e-6, 3e-3, 2e-2]), st.sampled_from([1, 2, 4, 100]))
def test_the_states_are_the_tree_of_section_2_1_and_the_ways_into_it(repeated, threshold, order):
    sentences = [tags for tags, times in repeated for _ in range(times)]
    tree = enumerated_tree(sentences, threshold, order)
    expected = {history[:stop] for history in tree for stop in range(len(history) + 1)}
    assert histories_of(grown(sentences, threshold=threshold, order=order)) == expected


def test_a_history_seen_once_gains_nothing_when_that_once_is_left_out():
    """By maximum likelihood A would predict B with certainty, and so would every other tag its successor."""
    assert histories_of(grown(["ABCDEFG"], threshold=1e-6)) == {()}
    assert ("A",) in histories_of(grown(["ABCDEFG"] * 3, threshold=1e-6))


def test_a_history_is_found_though_its_prefix_tells_nothing():
    """N always follows M, so "B M" adds nothing to "M". But only A or C tells x from y after "B M N"."""
    sentences = ["ABMNx", "CBMNy", "DMNz", "ENw"] * 40
    tree = enumerated_tree(sentences, 1e-3)
    assert tuple("ABMN") in tree and tuple("BM") not in tree
    model = grown(sentences, threshold=1e-3)
    assert histories_of(model) >= tree
    # Four sentences of 21 tokens in all, and nothing to choose but which of the four it is.
    text = [" ".join(f"w/{tag}" for tag in tags) for tags in sentences]
    assert model.perplexity(text).category_perplexity == pytest.approx(4 ** (4 / 21), rel=0.02)


def test_the_file_is_the_same_for_any_threads_and_on_disk(monkeypatch, tmp_path):
    monkeypatch.setattr(corpus, "SHARD_TOKENS", 50)
    monkeypatch.setattr(counting, "_SHARDS_A_PART", 2)

    def saved(threads):
        with fstlm.using(threads=threads):
            fstlm.save(train_varigram(tagged(TRAIN)), tmp_path / "m")
        return (tmp_path / "m").read_bytes()

    in_memory = saved(1)
    monkeypatch.setattr(corpus, "_BYTES_A_TOKEN", 1 << 60)
    assert saved(3) == in_memory


def recipe_of(options):
    return options.smoothing, options.guess, options.own_categories


@pytest.mark.parametrize("given", [("kneser-ney", 100), ("katz", 7)])
def test_plain_yields_to_a_given_value_even_if_that_is_the_usual_one(cli, tmp_path, given):
    values, expected = {"smoothing": given[0], "own_categories": given[1]}, (given[0], False, given[1])
    assert recipe_of(VarigramOptions(plain=True, **values)) == expected
    assert recipe_of(replace(VarigramOptions(), plain=True, **values)) == expected
    assert recipe_of(replace(VarigramOptions(**values), plain=True)) == expected
    flags = ("--plain", "--smoothing", given[0], "--own-categories", given[1])
    cli("train", "varigram", "-o", "m", *flags, stdin="a/X b/Y\n")
    assert recipe_of(SimpleNamespace(**fstlm.load(tmp_path / "m").details)) == expected


def test_options_show_their_recipe_and_a_copy_follows_its_own():
    usual, paper = VarigramOptions(), VarigramOptions(plain=True)
    assert recipe_of(usual) == recipe_of(replace(paper, plain=False)) == ("kneser-ney", True, 100)
    assert recipe_of(paper) == recipe_of(replace(replace(usual, order=3), plain=True)) == ("absolute", False, 0)
    assert recipe_of(replace(replace(paper, guess=True), order=3)) == ("absolute", True, 0)


@pytest.mark.parametrize(
    ("flags", "guess"), [([], True), (["--no-guess"], False), (["--plain"], False), (["--plain", "--guess"], True)]
)
def test_the_flags_decide_whether_there_is_a_guesser(cli, tmp_path, flags, guess):
    cli("train", "varigram", "-o", "m", *flags, stdin="a/X b/Y\n")
    assert (fstlm.load(tmp_path / "m").guesser is not None) == guess


def test_plain_says_so_when_it_turns_off_guessing_that_may_have_been_asked_for(caplog):
    with caplog.at_level("INFO", "fstlm"):
        assert not replace(VarigramOptions(), plain=True, guess=True).guess
    assert "turns off the guessing" in caplog.text


@given(tagged_texts, st.lists(lines, min_size=1, max_size=4))
@pytest.mark.slow
def test_a_search_in_stretches_equals_enumeration(monkeypatch, text, test):
    monkeypatch.setattr(bounded, "_ROOM", 64)
    text, test = [*text, *["a/X a/Y b/Z c/X b/Y c/Z a/Z"] * 3, "d/X"], [*test, "a b a c a b a"]
    model = plain(text, order=3)
    for line, score, best, cut in zip(test, model.score(test), model.tag(test, True), model.segment(test), strict=True):
        found = joint(model, emissions(text), [*line.split(), "</s>"])
        total, most = sum(found.values()), math.log10(max(found.values()))
        assert score == pytest.approx(math.log10(total), abs=1e-5)
        assert math.log10(found[(*best.tags, "</s>")]) == pytest.approx(most, abs=1e-5)
        assert (best.log10_probability, cut.log10_probability) == pytest.approx((most, most), abs=1e-5)
        shares = [sum(p for tags, p in found.items() if tags[at] == tag) / total for at, tag in enumerate(best.tags)]
        assert best.confidences == pytest.approx(shares, abs=1e-5)


@pytest.mark.parametrize("command", ["tag", "tag --n-best 2", "tag --beam 9", "score", "perplexity", "segment"])
def test_a_line_with_too_many_taggings_is_reported_with_its_file_and_number(cli, monkeypatch, tmp_path, command):
    for name, value in {"_ROOM": 256, "_MOST_EDGES": 256, "_BYTES_AN_EDGE": 1 << 60}.items():
        monkeypatch.setattr(bounded, name, value)
    cli("train", "varigram", "-o", "m", stdin="a/X a/Y\n" * 9)
    (tmp_path / "t").write_text("a\n\n" + "a " * 300 + "\na\n")
    assert "t:3: a sentence of 300 words" in cli(*command.split(), "m", "t", code=1).err


def test_the_tree_grows_where_a_long_history_tells_and_stays_reachable():
    random = np.random.default_rng(0)
    text = [f"w/{tag} w/M w/N w/{tag.lower()}" for tag in random.choice(["A", "B"], 200)] + ["w/C w/C w/N w/c"] * 200
    model = train_varigram(text, VarigramOptions(plain=True, threshold=1e-3))
    histories = set(map(" ".join, histories_of(model)))
    assert {"A M N", "B M N", "A M", "B M", "M N"} == {history for history in histories if "M" in history} - {"M"}
    assert model.perplexity(text).category_perplexity == pytest.approx(2 ** (1.5 / 5), rel=0.02)
    assert train_varigram(text, VarigramOptions(plain=True, order=2)).info()["order"] == 2


@pytest.mark.parametrize("kind", ["varigram", "plain-varigram"])
def test_every_category_is_a_distribution_over_words(kind):
    lexicon = model_of(kind).cascade.lexicon
    assert np.bincount(lexicon.unit, np.exp(-lexicon.cost)) == pytest.approx(1, abs=1e-5)


def test_unknown_words_are_guessed_from_their_spelling_in_any_script():
    stems = ["".join(letters) for letters in itertools.product("бвгд", "аоу", "клм")]
    model = train_varigram(
        [word for n, s in enumerate(stems) for word in (f"{s}ить/V", f"{s}ость/N", f"{s.title()}/P", f"{n}0/C")]
    )
    assert [found.tags[0] for found in model.tag(["жужить", "жужость", "Жуж", "777"])] == ["V", "N", "P", "C"]


def test_an_extra_lexicon_adds_words(tmp_path):
    text = ["the/D dog/N barks/V", "the/D cat/N sleeps/V"]
    (tmp_path / "more").write_text("an D\n")
    assert next(plain(text, lexicon=tmp_path / "more").tag(["dog an"])).tags == ("N", "D")
    (tmp_path / "more").write_text("an D\nowl Q\n")
    with pytest.raises(fstlm.FstlmError, match="more:2: the tag 'Q'"):
        plain(text, lexicon=tmp_path / "more")


def test_plain_openfst_maps_words_to_our_tags(tmp_path):
    model = model_of("varigram")
    fstlm.export(model, tmp_path / "m.fst")
    fst = pywrapfst.arcmap(pywrapfst.Fst.read(str(tmp_path / "m.fst")), map_type="to_std")
    for found in model.tag(TEST[:5]):
        path = pywrapfst.shortestpath(
            pywrapfst.compose(acceptor(found.words, fst.input_symbols(), "standard"), fst)
        ).topsort()
        labels = [arc.olabel for state in path.states() for arc in path.arcs(state) if arc.olabel]
        assert tuple(map(fst.output_symbols().find, labels)) == found.tags


CONLLU = """# sent_id = 1
# text = don't go
1-2\tdon't\t_\t_\t_\t_\t_\t_\t_\t_
1\tdo\tdo\tAUX\tVBP\t_\t3\taux\t_\t_
2\tn't\tnot\tPART\tRB\t_\t3\tadvmod\t_\tSpaceAfter=No
2.1\tghost\t_\tNOUN\tNN\t_\t_\t_\t_\t_
3\tgo on\tgo\tVERB\tVB\t_\t0\troot\t_\t_

"""


@pytest.mark.parametrize(("tagset", "tags"), [("upos", "AUX PART VERB"), ("xpos", "VBP RB VB")])
def test_conllu_comes_back_with_only_its_tags_changed(cli, tagset, tags):
    cli("train", "varigram", "-o", "m", "--tagset", tagset, stdin=CONLLU)
    untagged = CONLLU
    for tag in tags.split():
        untagged = untagged.replace(f"\t{tag}\t", "\t_\t")
    assert cli("tag", "m", stdin=untagged).out == CONLLU
    assert json.loads(cli("tag", "m", "--evaluate", "--json", stdin=CONLLU).out)["tokens"] == 3


def test_output_formats(cli):
    cli("train", "varigram", "-o", "m", "--plain", stdin="1/2\tNUM\ncup\tN\n\n" * 3 + "pot\tN\n")
    assert cli("tag", "m", stdin="1/2 cup\n\n1/2\n").out == "1/2/NUM cup/N\n\n1/2/NUM\n"
    assert cli("tag", "m", "--output-format", "tsv", "--confidence", stdin="cup").out == "cup\tN\t1.000\n\n"
    assert cli("tag", "m", "--output-format", "conllu", "--ids", stdin="u1 cup").out == (
        "# sent_id = u1\n# text = cup\n1\tcup\t_\tN\t_\t_\t_\t_\t_\t_\n\n"
    )
    assert cli("tag", "m", "--n-best", 2, stdin="cup").out.split("\t")[::2] == ["1", "cup/N\n"]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("a/X b/Y\n\nc/X d e/Y\n", 3),
        ("a\tX\nb\tY\n\nc\nd\tX\n", 4),
        (CONLLU.replace("\tadvmod", ""), 5),
        ("some plain words\nand then some more\nyes\n", 2),
    ],
)
def test_a_malformed_line_is_reported_with_its_file_and_number(cli, tmp_path, text, line):
    (tmp_path / "t").write_text(text)
    [message] = cli("train", "varigram", "t", "-o", "m", code=1).err.splitlines()
    assert f"t:{line}: " in message


@pytest.mark.parametrize(("name", "least"), [("brown/{}.tsv", 0.965), ("ewt/{}.conllu", 0.93)])
def test_accuracy_on_real_text(corpora, name, least):
    assert train_varigram(corpora / name.format("train")).evaluate(corpora / name.format("test")).accuracy > least


def test_an_empty_lexicon_brings_a_warning(cli, tmp_path):
    (tmp_path / "text").write_text("the/D cat/N\na/D cat/N\n")
    (tmp_path / "more").touch()
    assert "more: the lexicon holds no words" in cli("train", "varigram", "text", "--lexicon", "more", "-o", "m").err
