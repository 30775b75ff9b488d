import math
import shutil

import numpy as np
import pocketsphinx
import pytest
import soundfile
from recipes.speech import synthesise
from zoo import DEV, TRAIN

import fstlm
from fstlm.asr.sphinx import TranscribeOptions

needs_flite = pytest.mark.skipif(not shutil.which("flite"), reason="Flite is not installed")


def test_the_default_weights_are_those_of_the_last_pass_of_pocketsphinx():
    peer, options = pocketsphinx.Config(), TranscribeOptions()
    assert options.model_weight == peer["bestpathlw"]
    assert options.word_penalty == pytest.approx(-math.log(peer["wip"]) * peer["bestpathlw"] / peer["lw"], abs=0.005)
    assert (fstlm.RescoreOptions().model_weight, fstlm.RescoreOptions().word_penalty) == (10, 0)


@needs_flite
def test_under_a_trigram_noisy_speech_gets_the_words_of_pocketsphinx_alone(cli, tmp_path):
    fstlm.save(model := fstlm.train_ngram(TRAIN), "m.arpa")
    peer, expected = pocketsphinx.Decoder(lm="m.arpa", loglevel="FATAL"), {}
    for number, line in enumerate(DEV[:3]):
        synthesise(line, number, path := tmp_path / f"u{number}.wav")
        speech, rate = soundfile.read(path)
        soundfile.write(path, speech + 0.2 * speech.std() * np.random.default_rng(0).standard_normal(len(speech)), rate)
        peer.reinit_feat()
        peer.start_utt()
        peer.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
        peer.end_utt()
        expected[path.stem] = peer.hyp().hypstr
    files = [f"{name}.wav" for name in expected]
    assert {each.id: " ".join(each.words) for each in fstlm.transcribe(model, files)} == expected
    assert cli("transcribe", "m.arpa", *files).out == "".join(f"{name} {said}\n" for name, said in expected.items())
