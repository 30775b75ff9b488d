"""What a new user is likely to type first gets advice that works when it is followed."""

import pytest

import fstlm
from fstlm.text.lists.hotwords import read_hotwords

PROSE = "Well, Tom ran. Where is he? Here, aunt! He came, and sat; then he left. No, never.\n"


def test_prose_that_is_trained_as_it_is_written_gets_a_note(cli):
    assert "as in 'Well,'" in cli("train", "ngram", "-o", "a.fstlm", stdin=PROSE).err
    assert "punctuation" not in cli("train", "ngram", "-o", "b.fstlm", "--normalize", "en", stdin=PROSE).err
    assert "punctuation" not in cli("train", "ngram", "-o", "c.fstlm", stdin="at nine a.m. to st. louis\n").err


@pytest.mark.parametrize(
    "lines", ["1. Gurr\n2. Lady Graeme\n", "- Gurr\n- Lady Graeme\n", "• Gurr\t1\n• Lady Graeme\t1\n"]
)
def test_the_bullets_of_a_typed_list_are_no_words(tmp_path, lines):
    (tmp_path / "names.txt").write_text(lines)
    assert read_hotwords(tmp_path / "names.txt") == {"Gurr": 1, "Lady Graeme": 1}
    model = fstlm.with_slots(fstlm.train_ngram(["call $name"]), {"name": tmp_path / "names.txt"})
    assert not any(word.unknown for word in model.word_scores("call Lady Graeme"))
    assert next(model.score(["call Gurr"])) == pytest.approx(next(model.score(["call Lady Graeme"])))


def test_names_on_one_line_bring_a_warning(tmp_path, caplog):
    (tmp_path / "names.txt").write_text("Risdon, Gurr, Graeme\n")
    read_hotwords(tmp_path / "names.txt")
    assert "a line of its own" in caplog.text


GRAMMARS = {
    "jsgf": "#JSGF V1.0;\ngrammar home;\npublic <order> = open door;\n",
    "yaml": "language: en\nintents:\n  Go:\n    data:\n      - sentences:\n          - go\nlists:\n  area:\n",
    "templates": "turn (on | off) the light\nstop\n",
}


@pytest.mark.parametrize("syntax", GRAMMARS)
@pytest.mark.parametrize("command", ["ngram --normalize en", "xgram", "multigram"])
def test_every_trainer_warns_of_a_grammar_that_it_reads_as_text(cli, syntax, command):
    said = cli("train", *command.split(), "-o", "m", stdin=GRAMMARS[syntax]).err
    assert said.count("--templates") == 1
    assert "--normalize" not in said


def test_a_transcript_with_brackets_is_no_grammar(cli):
    assert "--templates" not in cli("train", "ngram", "-o", "m", stdin="[noise] yes\n<unk> costs $5 (or so)\n").err


def test_templates_given_to_another_trainer_lead_to_the_one_that_takes_them(cli):
    assert "only 'fstlm train ngram'" in cli("train", "best", "--templates", "-o", "m", code=2).err


def test_a_name_like_kenlms_does_not_pass_for_its_format(cli):
    assert "KenLM cannot read" in cli("train", "ngram", "-o", "lm.binary", stdin="a b\n").err


@pytest.mark.parametrize(
    ("config", "advice"),
    [
        ('{"model_type": "whisper", "is_encoder_decoder": true}', "'whisper', which transcribe cannot run"),
        ('{"model_type": "moonshine", "is_encoder_decoder": true}', "optimum-cli export"),
        ('{"model_type": "wav2vec2"}', "optimum-cli export"),
    ],
)
def test_an_export_to_onnx_is_advised_only_for_a_model_that_could_then_be_run(cli, tmp_path, config, advice):
    (tmp_path / "hub").mkdir()
    (tmp_path / "hub/config.json").write_text(config)
    (tmp_path / "a.wav").touch()
    assert advice in cli("transcribe", "none", "a.wav", "--acoustic-model", "hub", code=1).err


def test_a_forgotten_model_is_named(cli):
    assert "give a model first, or 'none'" in cli("transcribe", "a.wav", "b.wav", code=1).err


def test_models_that_differ_in_normalising_compare_on_a_normalised_text(caplog):
    spoken = list(fstlm.normalize([PROSE], "en"))
    models = [("a", fstlm.train_ngram([PROSE], fstlm.NgramOptions(normalize="en"))), ("b", fstlm.train_ngram(spoken))]
    fstlm.compare(models, [PROSE])
    assert "'fstlm normalize --language en' first" in caplog.text
    caplog.clear()
    first, second = fstlm.compare(models, spoken)
    assert first.perplexity == pytest.approx(second.perplexity)
    assert not caplog.text
