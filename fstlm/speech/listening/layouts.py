"""Which kind of ONNX recogniser a file or a folder holds."""

from __future__ import annotations

from pathlib import Path

from fstlm.runtime.errors import FstlmError, error_at, quoted, some_of
from fstlm.runtime.progress import note
from fstlm.speech.listening.attention import AttentionModel
from fstlm.speech.listening.binary_tokens import BINARY_TOKENS
from fstlm.speech.listening.configuration import Configuration, file_beside
from fstlm.speech.listening.ctc import CtcModel
from fstlm.speech.listening.sessions import Session, model_files

_TAKEN = "it takes Moonshine's encoder and merged decoder, or a CTC model of waveforms"
_ELSE = "run this one yourself, with fstlm.Fusion or fstlm.Decoder"
_TASK = "automatic-speech-recognition"  # Optimum cannot tell it from a folder.
_TOKEN_FILES = ("alphabet.json", "tokenizer.json", "vocab.json", "tokens.txt", BINARY_TOKENS)


def open_acoustic_model(path: Path) -> AttentionModel | CtcModel:
    if not path.exists():
        cure = "give an ONNX model that is on this machine, such as base-en of the package moonshine-cpp"
        raise error_at(path, None, f"no such file or folder; {cure}")
    files = model_files(path) if path.is_dir() else [path]
    if not files:
        raise _without_onnx(path)
    if _named(files, "joiner") or _named(files, "joint"):
        raise _refusal(path, "a transducer, as sherpa-onnx and NeMo export them")
    if _named(files, "preprocess") and _named(files, "cached_decode"):
        raise _refusal(path, "Moonshine in four files, as sherpa-onnx has it")
    if _named(files, "encoder") and _named(files, "decoder"):
        return _attention_model(path, files)
    if not path.is_dir() and (_named(files, "encoder_model") or _named(files, "decoder_model")):
        raise error_at(path, None, "is one half of an attention model; give the folder that holds both")
    session = _session(files)
    if not CtcModel.fits(session):
        raise _refusal(files[0], f"a model whose inputs are {some_of(list(session.inputs), 4)}, and not a waveform")
    return CtcModel(session)


def tokens_beside(model: AttentionModel | CtcModel) -> Path:
    if found := file_beside(model.path, *_TOKEN_FILES):
        return found
    cause = f"has no {', '.join(_TOKEN_FILES[:-1])} or {_TOKEN_FILES[-1]} beside it"
    raise error_at(model.path, None, f"{cause}; give --tokens, the list of its outputs")


def _without_onnx(folder: Path) -> FstlmError:
    """An export takes minutes, so it is advised only if the result may be taken."""
    stated = Configuration(folder / "config.json", "config.json")
    kind = stated.text("model_type")
    if stated.switch("is_encoder_decoder", False) and kind != "moonshine":
        return _refusal(folder, f"an attention model of the type {quoted(kind)}")
    cure = f"export it, after pip install 'optimum[onnx]': optimum-cli export onnx --task {_TASK} --model {folder} OUT"
    return error_at(folder, None, f"holds no .onnx or .ort file; {cure}")


def _attention_model(folder: Path, files: list[Path]) -> AttentionModel:
    encoder = _session(_named(files, "encoder"))
    if not AttentionModel.fits_encoder(encoder):
        if encoder.inputs.keys() & {"input_features", "mel"}:
            raise _refusal(folder, "an encoder of log-mel features, as Whisper's is")
        raise _refusal(folder, f"an encoder whose inputs are {some_of(list(encoder.inputs), 4)}")
    decoder = _session(_named(files, "decoder_model_merged") or _named(files, "decoder"))
    if not AttentionModel.fits_decoder(decoder):
        raise _refusal(folder, f"a decoder whose inputs are {some_of(list(decoder.inputs), 4)}")
    if not AttentionModel.states_its_heads(decoder):
        raise _refusal(folder, "a decoder that does not state the number and the size of its heads")
    return AttentionModel(encoder, decoder)


def _named(files: list[Path], part: str) -> list[Path]:
    return [path for path in files if part in path.name.lower()]


def _session(variants: list[Path]) -> Session:
    if len(variants) > 1:
        note(f"took {variants[0]}, of {len(variants)} such models")
    return Session(variants[0])


def _refusal(path: Path, layout: str) -> FstlmError:
    return error_at(path, None, f"is {layout}, which transcribe cannot run; {_TAKEN}; {_ELSE}")
