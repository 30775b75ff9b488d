"""Saving and exporting a model, whatever the format."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from fstlm.automata.word_fsts.backoff import Backoff
from fstlm.formats.arpa_writer import write_arpa
from fstlm.formats.fst_sizes import check_export_fits
from fstlm.formats.kaldi import export_kaldi
from fstlm.formats.model.modelfile import write_model
from fstlm.formats.openfst import export_openfst
from fstlm.formats.vosk import checked_base, export_vosk
from fstlm.lm.fsts import Output
from fstlm.lm.model import Model
from fstlm.lm.union import has_union
from fstlm.models.combining.approximation import prune
from fstlm.models.combining.static import static_model
from fstlm.runtime.advice import if_offered
from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import FstlmError, error_at
from fstlm.runtime.extras import needs_pynini
from fstlm.runtime.options import option
from fstlm.runtime.output.atomic import PathLike, check_writable
from fstlm.runtime.progress import note, warn
from fstlm.text.files.compression import content_suffix
from fstlm.text.files.source import Encoded

_KENLM_SUFFIXES = (".bin", ".binary", ".klm", ".kenlm", ".trie")


def is_arpa_name(path: PathLike) -> bool:
    return content_suffix(path) == ".arpa"


@checked
def save(model: Model, path: PathLike) -> None:
    """Writes a model file, or an ARPA file if the name ends in .arpa. An older file stays whole until this one is.

    In an ARPA file a mixture becomes one n-gram model, as in `export`.
    """
    if is_arpa_name(path):
        if model.is_one_machine and not model.is_word_ngram:
            raise error_at(path, None, "an ARPA file holds only a word n-gram model; choose another name")
        export_model(model, path, ExportOptions())
    else:
        _warn_if_misnamed(path, "a model file")
        write_model(model, path)


def _warn_if_misnamed(path: PathLike, form: str) -> None:
    if content_suffix(path) != (suffix := Path(path).suffix.lower()):
        warn(f"{path} is {form}, and not compressed; for a compressed ARPA file, end the name in .arpa{suffix}")
    if suffix in _KENLM_SUFFIXES:
        note(f"{path} is {form}, which KenLM cannot read; for that, write an .arpa file and run its build_binary")


@dataclass(frozen=True, kw_only=True)
class ExportOptions(Encoded):
    """What to write for other toolkits."""

    format: Literal["openfst", "kaldi", "k2", "arpa", "vosk", "nemo"] | None = option(
        None,
        "What to write; k2 is kaldi as text, vosk is a folder, and nemo is an n-gram over pieces. "
        "[default: vosk with --vosk-model, nemo with --tokens, arpa for .arpa, k2 for .txt, else openfst]",
    )
    backoff: Backoff | None = option(
        None, "How openfst holds back-off arcs. [default: expand if that is small, else split, else epsilon]"
    )
    writes: Output | None = option(None, "What openfst writes. [default: tags for a tagger, else words]")
    words: Path | None = option(None, "For kaldi and k2: number the words by this words.txt, or an FST's table.")
    vosk_model: Path | None = option(None, "For vosk: the Vosk model to copy with the new grammar, a folder or a zip.")
    tokens: Path | None = option(None, "For nemo: the recogniser's tokenizer.model, .vocab or tokenizer.json.")
    max_order: int | None = option(None, "First fit an n-gram model of this order to the model.", 1)
    max_ngrams: int | None = option(None, "First fit an n-gram model of this size to the model.", 1)


def _implied_format(path: PathLike, options: ExportOptions) -> str:
    if options.vosk_model is not None:
        return "vosk"
    if options.tokens is not None:
        return "nemo"
    if is_arpa_name(path):
        return "arpa"
    return "k2" if Path(path).suffix == ".txt" else "openfst"


def checked_format(path: PathLike, options: ExportOptions) -> str:
    """The format that is given or implied. Refuses the options of any other."""
    form = options.format or _implied_format(path, options)
    if (form == "vosk") != (options.vosk_model is not None):
        raise FstlmError("--format vosk goes with --vosk-model FOLDER, the Vosk model whose grammar is to be replaced")
    if (form == "nemo") != (options.tokens is not None):
        raise FstlmError("--format nemo goes with --tokens FILE, the recogniser's tokenizer.model or tokenizer.json")
    if options.backoff is not None and form != "openfst":
        raise FstlmError("--backoff goes with --format openfst")
    if options.writes is not None and form != "openfst":
        raise FstlmError("--writes goes with --format openfst")
    if options.words is not None and form not in ("kaldi", "k2"):
        raise FstlmError("--words goes with --format kaldi or k2")
    return form


def export_model(model: Model, path: PathLike, options: ExportOptions) -> None:
    """In any format that keeps the model's own words: all but nemo."""
    form = checked_format(path, options)
    if form in ("k2", "vosk"):
        needs_pynini(f"--format {form}")
    base = None if options.vosk_model is None else checked_base(Path(options.vosk_model), path)
    if base is None:
        check_writable(path)
    if form == "arpa" and model.is_one_machine and model.machine().slots:
        cure = if_offered("--format", "use --format kaldi", "choose a name that does not end in .arpa")
        raise FstlmError(f"an ARPA file cannot hold slots; {cure}")
    if form not in ("arpa", "vosk"):
        _warn_if_misnamed(path, "an FST")
    if form == "openfst" and options.format is None and options.backoff is None:
        note(f"writing {path} for OpenFst, with log arcs; for a decoder give --format kaldi, k2 or arpa")
    if form == "openfst" and not model.is_one_machine:
        warn("the FST is not exact: it is one n-gram model in place of the mixture; Model.compose is exact")
    model = _one_machine(model, form, options)
    if form == "arpa":
        _note_what_arpa_loses(model)
        write_arpa(model.machine().cascade.grammar.plain, model.vocabulary, path)
    elif form == "openfst":
        export_openfst(model, path, options.backoff, options.writes)
    elif base is not None:
        export_vosk(model, path, base)
    else:
        export_kaldi(model, path, options.words, options.encoding, as_text=form == "k2")


def _one_machine(model: Model, form: str, options: ExportOptions) -> Model:
    """The model, or the n-gram model that stands in for it. Refuses one whose export would not fit in memory."""
    is_fitted = bool(options.max_order or options.max_ngrams) or not (model.is_one_machine or has_union(model))
    if not is_fitted:
        check_export_fits(model, form, options.backoff)
    if not model.is_one_machine or (form == "arpa" and not model.is_word_ngram):
        model = static_model(model, options.max_ngrams, options.max_order)
    elif is_fitted:
        model = prune(model, options.max_ngrams, options.max_order)
    if is_fitted:  # Its size is known only here.
        check_export_fits(model, form, options.backoff)
    return model


def _note_what_arpa_loses(model: Model) -> None:
    if model.tokenization.unit == "char" or model.tokenization.lowercase:
        note("an ARPA file keeps neither --unit nor --lowercase, so its user must prepare text the same way")
    if language := model.tokenization.normalize:
        note(f"an ARPA file does not keep --normalize; prepare text with 'fstlm normalize --language {language}'")
