"""`Decoder` and `fstlm decode MODEL`, on simulated posteriors and on real speech."""

import json
import pickle
import platform
import subprocess
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from simulated import stated
from zoo import DEV, TRAIN, model_of

import fstlm
from fstlm.speech.acoustic.simulation import simulated
from fstlm.speech.beam import recognition, search

TOKENS = ["<pad>", "|", *"abcdefghijklmnopqrstuvwxyz'"]
SAID = {f"u{number}": line.split() for number, line in enumerate(DEV[:8])}


def heard(line, noise=0.0, seed=0):
    return simulated([TOKENS.index(letter) for letter in line.replace(" ", "|")], len(TOKENS), noise, seed)


def noisy():
    return {name: heard(" ".join(words), 1.8, seed) for seed, (name, words) in enumerate(SAID.items())}


@pytest.fixture(scope="module")
def decoder():
    return fstlm.Decoder(model_of("ngram"), TOKENS)


@pytest.fixture
def files(cli):
    fstlm.save(model_of("ngram"), "m")
    np.savez("p.npz", **noisy())
    Path("vocab.json").write_text(
        json.dumps({token.upper() if len(token) == 1 else token: n for n, token in enumerate(TOKENS)})
    )
    Path("text").write_text("".join(f"{name} {' '.join(words)}\n" for name, words in SAID.items()))
    return "decode", "m", "p.npz", "--tokens", "vocab.json"


def test_a_words_times_are_those_of_its_frames(decoder):
    """Each letter lasts a frame, and a blank follows it."""
    found = decoder.decode(np.repeat(heard("show me"), 3, axis=0))
    assert [word[:3] for word in found.timings] == [("show", 0, 0.42), ("me", 0.6, 0.78)]


def test_a_word_that_the_posteriors_leave_open_has_a_low_confidence():
    decoder = fstlm.Decoder(fstlm.train_ngram(["the cat sat down", "the cot sat down"]), TOKENS)
    the, cat, sat, down = decoder.decode(np.logaddexp(heard("the cat sat down"), heard("the cot sat down"))).timings
    assert cat.confidence <= 0.55 and min(the.confidence, sat.confidence, down.confidence) > 0.85


@pytest.mark.parametrize("n_best", [0, 2])
@pytest.mark.parametrize("lag", [0.5, 3])
def test_with_no_model_a_words_confidence_follows_from_the_lag_of_its_next_spelling(lag, n_best):
    frames = stated(TOKENS, "c", {"a": 0, "o": lag}, "t", "s", "|", "g", "o")
    cats, go = fstlm.Decoder(None, TOKENS, blank="<pad>").decode(frames, n_best=n_best).timings
    log_odds = recognition._CONFIDENCE_SLOPE * lag - recognition._CONFIDENCE_OFFSET
    assert cats.confidence == pytest.approx(1 / (1 + np.exp(-log_odds)), abs=1e-3) and go.confidence > 0.95


def test_a_stream_gives_the_words_so_far():
    decoder = fstlm.Decoder(model_of("ngram"), TOKENS, blank="<pad>")
    stream, frames = decoder.stream(), heard("show me the flights")
    stream.feed(frames[:16])
    assert stream.partial().text == "show me"
    stream.feed(frames[16:])
    assert stream.finish() == decoder.decode(frames)


def test_a_stream_that_waits_to_tell_the_blank_does_not_rely_on_the_callers_buffer():
    frames = heard("show me the flights")
    stream = fstlm.Decoder(model_of("ngram"), TOKENS).stream()
    buffer = np.empty((1, len(TOKENS)), frames.dtype)
    for frame in frames:
        buffer[0] = frame
        stream.feed(buffer)
    assert stream.finish().text == "show me the flights"


@pytest.mark.parametrize("kind", ["ngram", "mixture"])
def test_a_long_stream_keeps_little_more_than_its_words(kind, monkeypatch):
    """With so much noise each word has about ten close rivals, which must be forgotten."""
    monkeypatch.setattr(search, "_TRACES", 1 << 8)
    stream = fstlm.Decoder(model_of(kind), TOKENS, max_active=30).stream()
    for seed in range(60):
        stream.feed(heard(DEV[0] + " ", 2.0, seed))
    words = stream.finish().words
    assert len(words) >= 55 * len(DEV[0].split()) and len(stream._reader.search._workspace.traces) < 20 * len(words)


@pytest.mark.parametrize(("noise", "first_seed"), [(1.8, 0), (2.2, 150), (2.2, 350)])
def test_forgetting_old_rivals_changes_no_word_or_confidence(monkeypatch, noise, first_seed):
    frames = np.concatenate([heard(line + " ", noise, seed) for seed, line in enumerate(DEV[:30], first_seed)])

    def decoded(traces):
        """By a new decoder, since a used one keeps its arrays."""
        monkeypatch.setattr(search, "_TRACES", traces)
        return fstlm.Decoder(model_of("ngram"), TOKENS).decode(frames)

    whole = decoded(1 << 21)
    assert decoded(1 << 8) == whole and len({word.confidence for word in whole.timings}) > 10


def test_hotwords_and_slots_hold_for_one_call():
    decoder = fstlm.Decoder(model_of("slotted"), TOKENS, unknown_penalty=30)
    frames = heard("i want to fly from oslo to boston")
    assert "oslo" in decoder.decode(frames, hotwords=["Oslo"]).words
    assert "oslo" in decoder.decode(frames, slots={"city": ["oslo", "boston"]}).words
    assert "oslo" not in decoder.decode(frames).words
    assert "toronto" not in decoder.decode(heard("from toronto"), slots={"city": ["oslo"]}).words


def test_a_padded_batch_of_logits_or_probabilities_decodes_as_each_alone(decoder):
    arrays = list(noisy().values())
    padded = np.zeros((len(arrays), max(map(len, arrays)), len(TOKENS)), np.float32)
    for row, frames in zip(padded, arrays, strict=True):
        row[: len(frames)] = frames
    expected = [decoder.decode(frames).words for frames in arrays]
    for batch in (padded + 7, np.exp(padded)):
        assert [found.words for found in decoder.decode_batch(batch, list(map(len, arrays)))] == expected


def test_padding_frames_write_nothing():
    decoder, frames = fstlm.Decoder(fstlm.train_ngram(["the rooms"] * 9 + ["the room"]), TOKENS), heard("the room")
    for length in (20, 200):
        assert decoder.decode(np.vstack([frames, np.zeros((length, len(TOKENS)))])) == decoder.decode(frames)


def test_no_call_changes_a_later_one():
    """The list leaves out the blank, so each utterance must show where it is."""
    names, first = TOKENS[1:], heard("show me the flights")
    last = np.roll(first, -1, axis=1)
    decoder = fstlm.Decoder(model_of("ngram"), names)
    alone = [fstlm.Decoder(model_of("ngram"), names).decode(frames) for frames in (first, last)]
    decoder.decode(np.zeros((50, len(TOKENS))))
    assert [decoder.decode(frames) for frames in (first, last, first)] == [*alone, alone[0]]
    assert {found.text for found in alone} == {"show me the flights"}


@pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="LLVM links elsewhere")
def test_a_second_run_of_the_command_loads_neither_numba_nor_llvm(files):
    command = [sys.executable, "-X", "importtime", "-m", "fstlm", *files]
    subprocess.run(command, capture_output=True, check=True)
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout and "numba" not in done.stderr and "llvmlite.binding" not in done.stderr


def test_a_decoder_that_has_worked_can_be_pickled(decoder):
    frames = heard("show me", 1.5)
    expected = decoder.decode(frames)
    assert pickle.loads(pickle.dumps(decoder)).decode(frames) == expected


def test_none_decodes_with_hotwords_alone_and_the_greedy_rate_is_given(cli, files):
    np.save("u.npy", np.logaddexp(heard("to oslo") + 1, heard("to osla") + 2))
    Path("hot").write_text("oslo\n")
    Path("said").write_text("u to oslo\n")
    done = cli("decode", "none", "u.npy", "--tokens", "vocab.json", "--hotwords", "hot", "--reference", "said")
    assert done.out == "u TO OSLO\n" and "the greedy reading has 50.00% and the decoder 0.00%" in done.err


def test_slots_with_no_model_are_refused(cli, files):
    Path("cities").write_text("oslo\n")
    done = cli("decode", "none", *files[2:], "--slot", "city=cities", code=1)
    assert not done.out and done.err.endswith("give the members as --hotwords")


def test_with_no_model_the_lexicons_words_are_equally_likely():
    decoder = fstlm.Decoder(None, TOKENS, {"two": ["t u"], "too": ["t u"], "go": ["g o"]})
    assert decoder.decode(heard("go tu"), hotwords=["too"]).text == "go too"
    assert decoder.decode(heard("go tu"), hotwords={"too": -1}).text == "go two"


def test_a_bad_utterance_gets_a_line_and_the_rest_go_on(cli, files):
    np.savez("p.npz", wide=np.zeros((4, 77)), good=heard("show me"), nan=np.full((2, len(TOKENS)), np.nan))
    done = cli(*files, code=1)
    assert done.out == "good show me\n"
    assert [line.split()[3] for line in done.err.splitlines() if "error" in line] == ["wide:", "nan:"]


def test_rescoring_its_lists_and_lattices_with_the_same_weights_gives_the_same_words(cli, files):
    weights = ("--model-weight", 0.1, "--word-penalty", 0.5)
    best = cli(*files, *weights, "--lattices", "all.slf.gz").out
    Path("list").write_text(lines := cli(*files, *weights, "--n-best", 4).out)
    assert len(lines.splitlines()) == 4 * len(SAID)
    assert cli("rescore", "m", "list", *weights).out == cli("rescore", "m", "all.slf.gz", *weights).out == best
    assert cli("rescore", "m", "all.slf.gz").out != best


def test_tuning_leaves_a_poor_weight(cli, files):
    np.savez("p.npz", **dict(islice(noisy().items(), 3)))

    def errors(*flags):
        done = cli(*files, "--reference", "text", "--json", "--model-weight", 0.15, "--max-active", 30, *flags)
        return json.loads(done.out)["word_error_rate"]["errors"]

    assert errors("--tune") < errors() / 2


def test_tuning_takes_paths_that_can_be_iterated_only_once(decoder, tmp_path):
    np.save(tmp_path / "u.npy", heard("to"))
    assert decoder.tuned(tmp_path.glob("*.npy"), {"u": ["to"]}).decode(heard("to")).text == "to"


@pytest.mark.parametrize(
    ("cause", "slip"),
    [
        ("decode_batch", lambda: list(fstlm.Decoder(None, TOKENS).decode_files([heard("to")]))),
        ("in a mapping", lambda: fstlm.Decoder(model_of("ngram"), TOKENS).tuned([heard("to")], {"0": ["to"]})),
        ("no option weight", lambda: fstlm.Decoder(model_of("ngram"), TOKENS, weight=1)),
        ("not hot", lambda: fstlm.Decoder(model_of("ngram"), TOKENS).decode(heard("to"), hot=["x"])),
        (
            "give --lexicon",
            lambda: fstlm.Decoder(fstlm.train_ngram(["xyz"]), ["<blk>", "AA", "B"]).decode(np.zeros((2, 3))),
        ),
        (
            "leave out --lexicon",
            lambda: fstlm.Decoder(fstlm.train_ngram(TRAIN, fstlm.NgramOptions(unit="char")), TOKENS, {}),
        ),
    ],
)
def test_a_slip_is_named(cause, slip):
    with pytest.raises(fstlm.FstlmError, match=cause):
        slip()


def test_on_real_speech_it_makes_no_more_errors_than_flashlight(corpora):
    """flashlight-text 0.0.7 at beam 500 has 26.9% with this model."""
    if not (speech := corpora.parent / "speech").exists():
        pytest.skip("there is no folder of speech beside the corpora")
    texts = [corpora / "domains" / f"{name}.txt" for name in ("web", "brown", "switchboard")]
    decoder = fstlm.Decoder(
        fstlm.train_ngram(texts, fstlm.NgramOptions(order=4)), speech / "tokens.txt", speech / "lexicon.txt"
    )
    found = decoder.decode_files(speech / "test.npz")
    assert fstlm.word_error_rate(found, fstlm.read_references(speech / "test.text")).rate <= 0.269


def test_a_search_that_nothing_limits_is_refused_before_it_fills_the_memory(monkeypatch):
    monkeypatch.setattr(search, "_MOST_UNLIMITED_BYTES", 1 << 20)
    posteriors = heard("to boston")
    with pytest.raises(fstlm.FstlmError, match=r"a beam of 1e\+30 prunes nothing.* --max-active"):
        fstlm.Decoder(model_of("ngram"), TOKENS, beam=1e30).decode(posteriors[:4])
    limited = fstlm.Decoder(model_of("ngram"), TOKENS, beam=1e30, max_active=1 << 21)
    assert limited.decode(posteriors[:4]).error is None
    assert fstlm.Decoder(model_of("ngram"), TOKENS, beam=1e30, max_active=500).decode(posteriors).text == "to boston"
