import itertools
import json
import math
from collections import Counter

import numpy as np
import pytest
import pywrapfst
from hypothesis import given
from hypothesis import strategies as st
from oracles import acceptor, as_dict, backoff_cost, lines
from zoo import TEST, model_of

import fstlm
from fstlm import VarigramOptions, train_varigram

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


def test_the_tree_grows_where_a_long_history_tells_and_stays_reachable():
    random = np.random.default_rng(0)
    text = [f"w/{tag} w/M w/N w/{tag.lower()}" for tag in random.choice(["A", "B"], 200)] + ["w/C w/C w/N w/c"] * 200
    model = train_varigram(text, VarigramOptions(plain=True, threshold=1e-3))
    grammar = model.cascade.grammar
    histories = {
        " ".join(model.tags.spell(np.array(h, int))) for h in grammar.trie().sequences(grammar.history).lists()
    }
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
