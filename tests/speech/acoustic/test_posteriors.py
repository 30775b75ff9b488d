import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fstlm.runtime.errors import FstlmError
from fstlm.speech.acoustic import numpy_files, posteriors
from fstlm.speech.acoustic.posteriors import batch_utterances, frames_of, log_posteriors, read_utterances

P = np.array([[0.5, 0.25, 0.25], [0.125, 0.125, 0.75]], np.float32)


def loaded(utterances):
    found = {}
    for utterance in utterances:
        try:
            found[utterance.id] = utterance.load().tolist()
        except FstlmError as error:
            found[utterance.id] = str(error)
    return found


@pytest.mark.parametrize("frames", [P, P.astype(np.float16), np.log(P), np.log(P) + 50, [P[0], np.log(P[1]) - 7]])
def test_probabilities_logarithms_and_logits_agree(frames):
    assert log_posteriors(frames_of(frames, "u"), "u") == pytest.approx(np.log(P), abs=1e-5)


def test_zeros_are_floored():
    assert log_posteriors(np.array([[1, 0], [0, -np.inf]]), "u").tolist() == [[0, -1e4]] * 2


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_what_is_no_number_is_refused(value):
    with pytest.raises(FstlmError, match="u: holds NaN"):
        log_posteriors(np.array([[0, value]]), "u")


@settings(derandomize=True, max_examples=50, deadline=None)
@given(arrays(np.float32, (6, 3), elements=st.floats(-2, 2, width=32)), st.integers(0, 6))
def test_chunks_give_what_the_whole_does(frames, cut):
    whole = log_posteriors(frames, "u")
    assert np.array_equal(np.concatenate([log_posteriors(part, "u") for part in np.split(frames, [cut])]), whole)
    assert np.exp(whole).sum(axis=1) == pytest.approx(1, abs=1e-5)


def test_a_tensor_is_not_copied():
    class Tensor:
        dtype = "torch.float32"
        detach = cpu = lambda self: self

        def numpy(self):
            return P[None]

    frames = frames_of(Tensor(), "u")
    assert frames.shape == (2, 3) and np.shares_memory(frames, P)


@pytest.mark.parametrize("value", [None, "u.npy", P[0], [[1], [1, 2]], np.stack([P, P]), P * 1j, np.zeros((2, 0))])
def test_what_is_no_matrix_is_refused(value):
    with pytest.raises(FstlmError, match=r"^u: "):
        frames_of(value, "u")


def test_a_padded_batch_is_cut_to_its_lengths():
    found = loaded(batch_utterances(np.stack([P] * 3), np.array([1, 3, 0]), ["a", "b", "c"]))
    assert found == {"a": P[:1].tolist(), "b": "utterance b: has 2 frames, so its length cannot be 3", "c": []}
    assert loaded(batch_utterances({"0": P})) == loaded(batch_utterances([P])) == {"0": P.tolist()}


@pytest.mark.parametrize("arguments", [(P,), ([P], [0.5]), ([P], [1, 1]), ([P], None, ["a", "b"]), (3,)])
def test_a_bad_batch_is_refused_at_once(arguments):
    with pytest.raises(FstlmError):
        batch_utterances(*arguments)


@pytest.mark.parametrize("large", [0, 1 << 20])
def test_a_folder_is_read_past_its_bad_files(tmp_path, monkeypatch, large):
    monkeypatch.setattr(posteriors, "LARGE", large)
    monkeypatch.setattr(numpy_files, "LARGE", large)
    np.save(tmp_path / "a.npy", np.array([{}]))
    np.save(tmp_path / "b.npy", np.stack([P, P]))
    np.savez_compressed(tmp_path / "c.npz", objects=np.array([{}]), good=P)
    (tmp_path / "d.pkl").write_bytes(pickle.dumps(P))
    (tmp_path / "e.ark").write_bytes(b"e PKL" + pickle.dumps(P))
    (tmp_path / "f.npy").write_bytes((tmp_path / "b.npy").read_bytes()[:-4])
    (tmp_path / "notes.txt").write_text("no posteriors")
    found = loaded(read_utterances([tmp_path / "missing.npy", tmp_path]))
    assert all("pickle" in found.pop(name) for name in ("a", "objects", "d", "e"))
    assert "cut short" in found.pop("f") and "no such file" in found.pop("missing")
    assert found == dict.fromkeys(["b-0", "b-1", "good"], P.tolist())
    for utterance in read_utterances(tmp_path / "b.npy"):
        frames = utterance.load()
        assert log_posteriors(frames, "u") == pytest.approx(np.log(frames), abs=1e-6)


@pytest.mark.parametrize("form", ["float", "double", "text", "kSpeechFeature", "kTwoByteAuto", "kOneByteAuto"])
def test_what_kaldi_writes_is_read(tmp_path, form):
    kaldi = pytest.importorskip("kaldi_native_io")
    matrices = {name: np.random.default_rng(n).random((9 + n, 3), np.float32) for n, name in enumerate("uv")}
    method = [getattr(kaldi.CompressionMethod, form)] if form[0] == "k" else []
    kind = "Compressed" if method else "Double" if form == "double" else "Float"
    target = f"ark,scp{',t' * (form == 'text')}:{tmp_path}/p.ark,{tmp_path}/p.scp"
    with getattr(kaldi, f"{kind}MatrixWriter")(target) as writer:
        for name, matrix in matrices.items():
            writer.write(name, matrix.astype(float) if form == "double" else matrix, *method)
    for path in (tmp_path / "p.ark", tmp_path / "p.scp", tmp_path):
        found = list(read_utterances(path))
        assert [utterance.id for utterance in found] == ["u", "v"]
        assert all(np.allclose(utterance.load(), matrices[utterance.id], atol=0.01) for utterance in found)
    (tmp_path / "p.ark").write_bytes((tmp_path / "p.ark").read_bytes()[:-4])
    first, second = loaded(read_utterances(tmp_path / "p.ark")).values()
    assert len(first) == 9 and "p.ark:v: the archive is cut short" in second


def test_an_scp_runs_no_command_and_goes_on(tmp_path):
    (tmp_path / "p.ark").write_text("u  [\n 0 -inf\n 1 2 ]\n")
    (tmp_path / "p.scp").write_text(f"a touch {tmp_path}/ran |\nb gone.ark:2\nc p.ark:2\nd p.ark:2[1:1,0:0]\n")
    found = loaded(read_utterances(tmp_path / "p.scp"))
    assert "p.scp:1: " in found["a"] and "never run" in found["a"] and not (tmp_path / "ran").exists()
    assert "no file 'gone.ark'" in found["b"]
    assert (found["c"], found["d"]) == ([[0, -np.inf], [1, 2]], [[1]])
