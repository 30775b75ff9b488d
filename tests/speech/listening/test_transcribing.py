"""With tiny ONNX models whose outputs are tables, so that the best sentence can be found by enumeration."""

import json
import math
import os
import threading
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import soundfile

import fstlm
from fstlm.speech.listening.audio import read_audio, stretches
from fstlm.speech.listening.binary_tokens import read_binary_tokens
from fstlm.speech.listening.respelling import Respeller

onnx = pytest.importorskip("onnx")
pytest.importorskip("onnxruntime")

RATE = 16_000
TOKENS = ["<unk>", "<s>", "</s>", "▁Call", "▁Ann", "▁and", "."]
START, END, CALL, ANN, AND, STOP = range(1, 7)


def save_model(path, text, **tables):
    model = onnx.parser.parse_model('<ir_version: 8, opset_import: ["": 17]>' + text)
    model.graph.initializer.extend(onnx.numpy_helper.from_array(np.array(each), name) for name, each in tables.items())
    for value in (*model.graph.input, *model.graph.output):
        value.name = value.name.replace("__", ".")
    for node in model.graph.node:
        for names in (node.input, node.output):
            names[:] = [name.replace("__", ".") for name in names]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    onnx.save(model, path)


def save_attention_model(folder, logits, encoder_input="input_values"):
    """Its `logits` depend on the last two tokens. The earlier one is known only from the cache of keys."""
    encoder = "e (float[b, n] X) => (float[b, 1, n] hidden) { hidden = Unsqueeze(X, one) }"
    save_model(f"{folder}/onnx/encoder_model.onnx", encoder.replace("X", encoder_input), one=[1])
    decoder = """d (int64[b, 1] input_ids, float[e, 1, n] encoder_hidden_states, bool[1] use_cache_branch,
                    float[p, 1, t, 1] past_key_values__0__decoder__key)
                 => (float[b, 1, v] logits, float[b, 1, 1, 1] present__0__decoder__key) {
        padded = Concat<axis = 0>(past_key_values__0__decoder__key, nothing)
        rows = Shape<end = 1>(input_ids)
        keys = Slice(padded, zero, rows)
        flat = Reshape(keys, column)
        earlier = Cast<to = 7>(flat)
        pairs = Concat<axis = 1>(earlier, input_ids)
        found = GatherND(table, pairs)
        logits = Unsqueeze(found, one)
        tokens = Cast<to = 1>(input_ids)
        present__0__decoder__key = Reshape(tokens, key_shape)
    }"""
    constants = {"zero": [0], "one": [1], "column": [-1, 1], "key_shape": [-1, 1, 1, 1]}
    tables = {"nothing": np.zeros((1, 1, 1, 1), np.float32), "table": logits.astype(np.float32)}
    save_model(f"{folder}/onnx/decoder_model_merged.onnx", decoder, **constants, **tables)
    Path(folder, "vocab.json").write_text(json.dumps({name: number for number, name in enumerate(TOKENS)}))


def call_and():
    """It hears "Call and." a little sooner than "Call Ann."."""
    logits = np.full((len(TOKENS),) * 3, -30.0)
    logits[:, START, CALL] = 0
    logits[:, CALL, [AND, ANN]] = 0, -0.5
    logits[:, [AND, ANN], STOP] = 0
    logits[:, STOP, END] = 0
    return logits


def hum(seconds):
    return 0.3 * np.sin(np.arange(round(seconds * RATE)) / 5)


@pytest.fixture
def folder(cli):
    save_attention_model("moonshine", call_and())
    soundfile.write("u.wav", hum(1), RATE)
    Path("train.txt").write_text("call ann\ncall ann now\nyou and i\n" * 3)
    cli("train", "ngram", "train.txt", "-o", "lm")
    Path("said").write_text("u call ann\n")


def transcribe(cli, model, *flags, audio=("u.wav",), code=0):
    return cli("transcribe", model, *audio, "--acoustic-model", "moonshine", *flags, code=code)


@pytest.mark.parametrize("seed", range(4))
def test_a_wide_search_finds_the_best_sentence_of_the_recogniser_and_the_model(folder, seed):
    words = (CALL, ANN, AND)
    logits = np.full((len(TOKENS),) * 3, -40.0)
    logits[:, :, words] = np.random.default_rng(seed).normal(size=(len(TOKENS), len(TOKENS), 3))
    logits[np.ix_(words, words, [END])] = 6  # It ends after two words.
    save_attention_model("moonshine", logits)
    logs = logits - np.logaddexp.reduce(logits, axis=2, keepdims=True)
    model = fstlm.load("lm")
    scores = {}
    for first, second in product(words, words):
        text = (TOKENS[first] + TOKENS[second]).replace("▁", " ").strip()
        acoustic = logs[0, START, first] + logs[START, first, second] + logs[first, second, END]
        scores[text] = acoustic + 0.4 * math.log(10) * model.score_sentence(text.lower())
    [found] = fstlm.transcribe(model, "u.wav", acoustic_model="moonshine", model_weight=0.4, max_active=9)
    assert found.text == max(scores, key=scores.get)
    assert found.score == pytest.approx(max(scores.values()), abs=1e-4)


def test_a_model_or_a_hotword_changes_a_word_and_the_rest_stays_as_the_recogniser_wrote_it(cli, folder):
    Path("names").write_text("ANN\n")
    assert transcribe(cli, "none").out == "u Call and.\n"
    assert transcribe(cli, "lm").out == "u Call Ann.\n"
    assert transcribe(cli, "none", "--hotwords", "names").out == "u Call ANN.\n"


@pytest.mark.parametrize(("rivals", "trust"), [(-30, 0.6), (-0.1, 1.25)])
def test_the_model_counts_more_where_the_recogniser_is_in_doubt(folder, rivals, trust):
    logits = np.full((len(TOKENS),) * 3, -30.0)
    logits[:, START, [CALL, AND, STOP]] = 0, rivals, rivals
    logits[:, CALL, ANN] = 0
    logits[:, ANN, END] = 0
    save_attention_model("moonshine", logits)
    model = fstlm.load("lm")
    [found] = fstlm.transcribe(model, "u.wav", acoustic_model="moonshine")
    fused = 0.2 * (math.log(10) * model.score_sentence("call ann") + 2 * 3)  # Two words have their bonus.
    assert found.text == "Call Ann"
    assert found.score == pytest.approx(-math.log(1 + 2 * math.exp(rivals)) + trust * fused, abs=1e-4)


def test_a_hotword_that_begins_and_breaks_off_does_not_push_out_the_recognisers_words(cli, folder):
    logits = call_and()
    logits[:, CALL, ANN] = -1
    save_attention_model("moonshine", logits)
    Path("names").write_text("Annabel\n")
    assert transcribe(cli, "none", "--hotwords", "names", "--max-active", "1").out == "u Call and.\n"


def test_errors_are_counted_and_tuned_without_case_and_punctuation(cli, folder):
    done = transcribe(cli, "lm", "--reference", "said", "--normalize", "en", "--json", "--model-weight", "0.01")
    assert json.loads(done.out)["word_error_rate"]["errors"] == 1
    done = transcribe(cli, "lm", "--reference", "said", "--model-weight", "0.01", "--tune")
    assert done.out == "u Call Ann.\n"
    assert "chose --adaptive --model-weight" in done.err and "without it and case the rate is 0.00%" in done.err


def test_silence_has_no_words_and_a_bad_file_stops_no_other(cli, folder):
    soundfile.write("silent.wav", np.zeros(RATE), RATE)
    soundfile.write("stereo.flac", np.column_stack([hum(1), hum(1)]), 44_100)
    Path("text.wav").write_text("no audio")
    done = transcribe(cli, "none", audio=["silent.wav", "text.wav", "stereo.flac"], code=1)
    assert done.out == "silent\nstereo Call and.\n"
    assert "text.wav: is not audio" in done.err


def test_a_file_that_is_cut_short_is_called_so(cli, folder):
    soundfile.write("cut.flac", hum(3), RATE)
    whole = Path("cut.flac").read_bytes()
    Path("cut.flac").write_bytes(whole[: len(whole) // 2])
    assert "cut.flac: is damaged or cut short" in transcribe(cli, "none", audio=["cut.flac"], code=1).err


@pytest.mark.skipif("MP3" not in soundfile.available_formats(), reason="libsndfile is built without MP3")
def test_no_samples_are_made_up_where_a_header_claims_more(tmp_path):
    soundfile.write(tmp_path / "cut.mp3", hum(4), RATE)
    whole = (tmp_path / "cut.mp3").read_bytes()
    (tmp_path / "cut.mp3").write_bytes(whole[: len(whole) // 2])
    assert len(read_audio(tmp_path / "cut.mp3", RATE)) / RATE == pytest.approx(2, abs=0.4)


def test_a_flac_file_need_not_state_its_length(tmp_path):
    soundfile.write(tmp_path / "u.flac", hum(11), RATE)
    data = (tmp_path / "u.flac").read_bytes()
    assert int.from_bytes(data[22:26]) == 11 * RATE
    (tmp_path / "u.flac").write_bytes(data[:22] + bytes(4) + data[26:])  # as an encoder that writes to a pipe leaves it
    assert np.abs(read_audio(tmp_path / "u.flac", RATE) - hum(11)).max() < 1e-4


def test_audio_is_known_by_its_content_and_may_come_through_a_pipe(cli, folder):
    data = Path("u.wav").read_bytes()
    Path("named.raw").write_bytes(data)
    Path("bare.raw").write_bytes(data[44:])
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=(data,), daemon=True).start()
    done = transcribe(cli, "none", audio=["named.raw", "bare.raw", "pipe"], code=1)
    assert done.out == "named Call and.\npipe Call and.\n"
    assert "bare.raw: is not audio" in done.err


def test_the_configuration_names_the_last_token(cli, folder):
    Path("moonshine/config.json").write_text(f'{{"eos_token_id": [{STOP}.0]}}')
    Path("moonshine/generation_config.json").write_text('{"eos_token_id": null}')
    assert transcribe(cli, "none").out == "u Call and\n"


def test_a_decoder_with_no_shape_for_its_cache_is_refused(cli, folder):
    decoder = onnx.load(path := "moonshine/onnx/decoder_model_merged.onnx")
    decoder.graph.input[3].type.tensor_type.shape.dim[1].dim_param = "heads"
    onnx.save(decoder, path)
    assert "does not state the number and the size of its heads" in transcribe(cli, "none", code=1).err


def test_audio_shorter_than_the_encoders_window_is_heard(cli, folder):
    encoder = """e (float[b, n] input_values) => (float[b, 1, t] hidden) {
        channel = Unsqueeze(input_values, one)
        hidden = Conv(channel, window)
    }"""
    save_model("moonshine/onnx/encoder_model.onnx", encoder, one=[1], window=np.ones((1, 1, 895), np.float32))
    soundfile.write("u.wav", hum(0.052), RATE)
    assert transcribe(cli, "none").out == "u Call and.\n"


def test_another_recognisers_tokens_are_refused(cli, folder):
    Path("few.json").write_text(json.dumps(TOKENS[:4]))
    assert "the list has 4 tokens" in transcribe(cli, "none", "--tokens", "few.json", code=1).err


def test_moonshines_binary_tokens_are_found_beside_it(cli, folder):
    Path("moonshine/vocab.json").unlink()
    data = b"".join(bytes([len(name.encode())]) + name.encode() for name in TOKENS)
    Path("moonshine/tokenizer.bin").write_bytes(data)
    assert transcribe(cli, "lm").out == "u Call Ann.\n"
    Path("moonshine/tokenizer.bin").write_bytes(data[:-1])
    assert "tokenizer.bin: is cut short" in transcribe(cli, "lm", code=1).err


def test_binary_tokens_have_fallback_bytes_and_counts_of_two_bytes(tmp_path):
    fallback = b"".join(bytes([1, byte]) for byte in range(256))
    (tmp_path / "list").write_bytes(b"\x03<s>" + fallback + b"\x01a" + bytes([128 + 44, 2]) + b"b" * 300)
    names = read_binary_tokens(tmp_path / "list")
    assert names[:2] == ["<s>", "<0x00>"]
    assert names[256:] == ["<0xFF>", "a", "b" * 300]


def test_a_decoder_that_never_ends_is_cut_off(cli, folder):
    logits = np.full((len(TOKENS),) * 3, -30.0)
    logits[:, :, AND] = 0
    save_attention_model("moonshine", logits)
    assert transcribe(cli, "none").out.split() == ["u", *["and"] * (8 + 4)]


def test_a_long_recording_is_cut_in_its_pauses_and_nothing_is_lost(tmp_path):
    pause = np.zeros(RATE // 2)
    samples = np.concatenate([hum(22), pause, hum(25), pause, hum(20)]).astype(np.float32)
    soundfile.write(tmp_path / "long.wav", samples, RATE, subtype="FLOAT")
    found = list(stretches(tmp_path / "long.wav", RATE))
    assert [each.start for each in found] == pytest.approx([0, 22.25, 47.75], abs=0.25)
    assert (np.concatenate([each.samples for each in found]) == samples).all()


@pytest.mark.parametrize(
    ("files", "flags", "message"),
    [
        (["encoder.onnx", "decoder.onnx", "joiner.onnx"], [], "is a transducer"),
        (["readme.txt"], [], "holds no .onnx or .ort file"),
        (["model.onnx"], [], "is no model that ONNX Runtime can load"),
        ([], ["--lexicon", "said"], "--lexicon does not go with an attention model"),
        ([], ["--candidates", "3"], "--candidates does not go with an attention model"),
        ([], ["--no-sentence-marks"], "--sentence-marks does not go with an attention model"),
        ([], ["--model-weight", "1"], "--model-weight needs a model"),
        ([], ["--general-weight", "1"], "needs a general model to subtract; give one as --general-model"),
        ([], ["--max-active", "5000"], "error: --max-active must be"),
        ([], ["--reference", "said", "--tune"], "--tune needs a model"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(cli, folder, files, flags, message):
    Path("other").mkdir()
    for name in files:
        Path("other", name).write_text("no model")
    done = cli("transcribe", "none", "u.wav", "--acoustic-model", "other" if files else "moonshine", *flags, code=1)
    assert message in done.err


def test_with_no_model_a_slots_members_go_as_the_advice_says(cli, folder):
    Path("names").write_text("Ann\n")
    advice = cli("transcribe", "none", "u.wav", "--slot", "name=names", code=1).err
    assert "an --acoustic-model takes the members as --hotwords" in advice
    assert transcribe(cli, "none", "--hotwords", "names").out == "u Call Ann.\n"


def test_whisper_is_refused_by_name_and_hotwords_need_an_acoustic_model(cli, folder):
    save_attention_model("moonshine", call_and(), encoder_input="input_features")
    assert "as Whisper's is" in transcribe(cli, "none", code=1).err
    assert "PocketSphinx's own result" in cli("transcribe", "none", "u.wav", "--word-penalty", "1", code=1).err
    assert "give --acoustic-model" in cli("transcribe", "lm", "u.wav", "--hotwords", "said", code=1).err


@pytest.mark.parametrize("further", ["", ", int64[b, n] attention_mask", ", int64[b] lengths"])
def test_a_ctc_model_is_decoded_with_its_own_frame_rate(cli, further):
    # A frame is 40 ms, and its level picks its token.
    graph = f"""c (float[b, n] waveform{further}) => (float[b, t, 4] logits) {{
        frames = Reshape(waveform, shape)
        levels = ReduceMean<axes = [2]>(frames)
        gaps = Sub(levels, targets)
        squares = Mul(gaps, gaps)
        logits = Mul(squares, scale)
    }}"""
    levels = np.array([0, 0.2, 0.4, 0.6], np.float32)
    save_model("ctc/model.onnx", graph, shape=[1, -1, 640], targets=levels, scale=np.float32(-200))
    Path("ctc/vocab.json").write_text('{"<pad>": 0, "|": 1, "A": 2, "B": 3}')
    soundfile.write("u.wav", np.repeat(levels[[0, 0, 2, 3, 0, 1, 0, 3, 3, 0]], 640), RATE)
    Path("names").write_text("Ab\n")
    done = cli("transcribe", "none", "u.wav", "--acoustic-model", "ctc", "--hotwords", "names", "--json")
    [transcript] = json.loads(done.out)["transcripts"]
    timed = [(each["word"], each["start"], each["end"]) for each in transcript["timings"]]
    assert timed == [("Ab", 0.08, 0.16), ("B", 0.28, 0.36)]


@pytest.fixture
def spelling(cli):
    """A CTC model with frames of 80 ms, and a recording in which it hears "ab b"."""
    graph = """c (float[b, n] waveform) => (float[b, t, 4] logits) {
        channel = Unsqueeze(waveform, one)
        means = AveragePool<kernel_shape = [1280], strides = [1280]>(channel)
        levels = Transpose<perm = [0, 2, 1]>(means)
        gaps = Sub(levels, targets)
        squares = Mul(gaps, gaps)
        logits = Mul(squares, scale)
    }"""
    levels = np.array([0, 0.2, 0.4, 0.6], np.float32)
    save_model("ctc/model.onnx", graph, one=[1], targets=levels, scale=np.float32(-200))
    Path("ctc/vocab.json").write_text('{"<pad>": 0, "|": 1, "a": 2, "b": 3}')
    soundfile.write("u.wav", np.repeat(levels[[0, 0, 2, 3, 0, 1, 0, 3, 3, 0]], 1280), RATE)


def test_frames_that_do_not_divide_a_second_are_timed_and_the_greedy_reading_is_compared(cli, spelling):
    Path("said").write_text("u AB A\n")
    done = cli("transcribe", "none", "u.wav", "--acoustic-model", "ctc", "--reference", "said", "--json")
    summary = json.loads(done.out)
    assert [each["start"] for each in summary["transcripts"][0]["timings"]] == [0.16, 0.56]
    assert summary["ignoring_case"] == {"rate": 0.5, "greedy_rate": 0.5}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("preprocessor_config.json", '{"sampling_rate": 8000.0}'),
        ("processor_config.json", '{"feature_extractor": {"sampling_rate": 8000}}'),
    ],
)
def test_the_rate_is_that_of_the_settings_beside_the_model(cli, spelling, name, content):
    Path("ctc", name).write_text(content)
    soundfile.write("u.wav", soundfile.read("u.wav")[0], 8000)
    done = cli("transcribe", "none", "u.wav", "--acoustic-model", "ctc", "--json")
    assert [each["start"] for each in json.loads(done.out)["transcripts"][0]["timings"]] == [0.32, 1.12]
    assert "resampling" not in done.err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"sampling_rate": 16}', "sampling_rate must be one whole number from 1,000"),
        (b'{"do_normalize": "false"}', "do_normalize must be true or false"),
        (b'{"name": "caf\xe9"}', "is not UTF-8 text; save it as UTF-8"),
        (b"version https://git-lfs.github.com/spec/v1", "is only a Git LFS pointer"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(cli, spelling, content, message):
    Path("ctc/preprocessor_config.json").write_bytes(content)
    done = cli("transcribe", "none", "u.wav", "--acoustic-model", "ctc", code=1)
    assert f"preprocessor_config.json: {message}" in done.err


def test_samples_are_normalised_if_the_settings_say_so(cli, spelling):
    """Then the low level is -1, nearest to the blank's, and the high one is 1, nearest to that of b."""
    soundfile.write("u.wav", np.repeat([0, 0.4], 2 * 1280), RATE)
    command = ("transcribe", "none", "u.wav", "--acoustic-model", "ctc")
    assert cli(*command).out == "u a\n"
    Path("ctc/preprocessor_config.json").write_text('{"do_normalize": true}')
    assert cli(*command).out == "u b\n"


def test_words_after_a_cut_are_timed_from_the_start_of_the_recording(cli, spelling):
    samples = np.zeros(32 * RATE)
    samples[31 * RATE : 31 * RATE + RATE // 2] = 0.6
    soundfile.write("u.wav", samples, RATE)
    [found] = fstlm.transcribe(None, "u.wav", acoustic_model="ctc")
    assert (found.timings[-1].start, found.timings[-1].end) == pytest.approx((31, 31.5), abs=0.1)


def test_a_folder_of_pyctcdecodes_brings_its_tokens_and_weights(cli, spelling):
    Path("saved/language_model").mkdir(parents=True)
    fstlm.export(fstlm.train_ngram(["ab b", "b ab", "ab"]), "saved/language_model/lm.arpa")
    Path("saved/language_model/attrs.json").write_text('{"alpha": 0.7, "beta": 2}')
    Path("saved/alphabet.json").write_text('{"labels": ["", " ", "a", "b"], "is_bpe": false}')
    Path("ctc/vocab.json").unlink()
    common = ("u.wav", "--acoustic-model", "ctc", "--json")
    flags = ("--tokens", "saved/alphabet.json", "--model-weight", "0.7", "--word-penalty", "-2")
    expected = cli("transcribe", "saved/language_model/lm.arpa", *common, *flags).out
    assert cli("transcribe", "saved", *common).out == expected


def test_hotwords_are_written_as_their_list_spells_them():
    respell = Respeller({"iPhone": 1, "New York": 1, "new": 1, "O'Neill": 1, "C++": 1, "Bad": -1})
    heard = 'New iphones, an "iphone" in new york. o’neill\'s c++ bad'
    assert " ".join(respell(heard.split())) == "new iphones, an \"iPhone\" in New York. O'Neill's C++ bad"
