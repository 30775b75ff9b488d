"""`fstlm decode`"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import fstlm
from fstlm.cli.declare import WRITTEN, Argument, AsJson, Loading, Option
from fstlm.cli.transcripts import (
    Blank,
    G2p,
    Normalize,
    References,
    Tune,
    check_normalize,
    greedy_readings,
    means_no_model,
    printed,
    recognition_record,
    report_graph,
    said_in,
    summed_up,
)
from fstlm.formats.lattices.htk import htk_text
from fstlm.formats.pyctcdecode import is_saved_folder, why_no_model
from fstlm.runtime.errors import error_at
from fstlm.runtime.extras import needs_pynini
from fstlm.runtime.options import Options, flag_of
from fstlm.runtime.output.signatures import OPENFST, begins_with
from fstlm.speech.beam.decoder import tuned_in
from fstlm.speech.beam.options import BeamOptions
from fstlm.speech.beam.saved import with_saved
from fstlm.speech.beam.tuning import note_choice
from fstlm.speech.weights import unless_given
from fstlm.text.files.compression import compressed_output


@dataclass(frozen=True, kw_only=True)
class Searching(Options):
    """The fields of `BeamOptions`, but None unless they are given, since a static graph has other defaults."""

    model_weight: float | None = unless_given(
        BeamOptions, "model_weight", f"adaptive, or else {BeamOptions.model_weight:g}"
    )
    word_penalty: float | None = unless_given(
        BeamOptions, "word_penalty", f"adaptive, or else {BeamOptions.word_penalty:g}"
    )
    unknown_penalty: float | None = unless_given(BeamOptions, "unknown_penalty")
    adaptive: bool | None = unless_given(BeamOptions, "adaptive")
    sentence_marks: bool | None = unless_given(BeamOptions, "sentence_marks")
    boost: float | None = unless_given(BeamOptions, "boost")
    beam: float | None = unless_given(BeamOptions, "beam")
    max_active: int | None = unless_given(BeamOptions, "max_active")
    frame_seconds: float | None = unless_given(BeamOptions, "frame_seconds")


def decode(
    model: Annotated[
        Path,
        Argument(
            metavar="MODEL",
            help="A model, an ARPA or KenLM file, a folder of pyctcdecode's, a graph's folder, or 'none'.",
        ),
    ],
    posteriors: Annotated[
        list[Path], Argument(metavar="POSTERIORS", help=".npy, .npz, .ark or .scp files, or folders.")
    ],
    searching: Searching,
    loading: Loading,
    tokens: Annotated[Path | None, Option(help="The acoustic model's outputs: vocab.json, tokens.txt...")] = None,
    lexicon: Annotated[Path | None, Option(help="Lines of a word and its tokens, if those are phones.")] = None,
    g2p: G2p = None,
    blank: Blank = None,
    hotwords: Annotated[Path | None, Option(help="Words or phrases to favour, one a line.")] = None,
    n_best: Annotated[
        int | None, Option("--n-best", "--nbest", min=1, help="Print up to N hypotheses, as 'rescore' reads them.")
    ] = None,
    lattices: Annotated[Path | None, WRITTEN, Option(help="Write HTK lattices in this file.")] = None,
    reference: References = None,
    normalize: Normalize = None,
    tune: Tune = False,
    as_json: AsJson = False,
) -> None:
    """--json adds each word's times and confidence."""
    given = {name: value for name, value in vars(searching).items() if value is not None}
    _check_order(model)
    said = said_in(reference, loading)
    check_normalize(normalize, said)
    model_file = None if means_no_model(model) else model
    is_graph = _is_graph(model)
    if not is_graph and is_saved_folder(model):
        model_file, tokens, given = with_saved(model, tokens, given)
    if is_graph:
        flags: dict[str, Any] = {"tokens": tokens, "lexicon": lexicon, "g2p": g2p, "blank": blank}
        flags |= {"hotwords": hotwords, "slot": loading.slots}
        flags |= {"n_best": n_best, "lattices": lattices, "tune": tune or None}
        _check_suit_a_graph(flags | given)
        report_graph(model, posteriors, fstlm.DecodeOptions(**given), said, as_json, normalize)
        return
    if tokens is None:
        raise fstlm.FstlmError("give --tokens, the file that names the posteriors' columns, such as vocab.json")
    if tune and said is None:
        raise fstlm.FstlmError("--tune needs --reference")
    if lattices is not None:
        needs_pynini("making a lattice")
    with nullcontext() if lattices is None else compressed_output(lattices) as file:
        loaded = None if model_file is None else loading.language_model(model_file)
        decoder = fstlm.Decoder(loaded, tokens, lexicon, g2p=g2p, blank=blank, encoding=loading.encoding, **given)
        if tune and said is not None:
            decoder = tuned_in(normalize, decoder, posteriors, said, hotwords=hotwords)
            note_choice(decoder.options)
        asked: dict[str, Any] = {"n_best": n_best or 0, "lattice": file is not None, "greedy": said is not None}
        unused_slots = loading.slots if loaded is None else None  # A model has taken them as it was loaded.
        found = decoder.decode_files(posteriors, hotwords=hotwords, slots=unused_slots, **asked)
        done = printed(_saving_lattices(found, file), as_json, _lines)
    language = normalize or (None if loaded is None else loaded.tokenization.normalize)
    summed_up(done, said, as_json, language, recognition_record, greedy_readings(done))


def _check_order(model: Path) -> None:
    if model.suffix in (".npy", ".npz", ".ark", ".scp"):
        raise error_at(model, None, "holds posteriors; give the model first, and then the posteriors")
    if model.is_dir() and not (_is_graph(model) or is_saved_folder(model)):
        cure = "give a model first, or a folder from 'fstlm graph' or pyctcdecode"
        raise error_at(model, None, why_no_model(model) or f"holds no TLG.fst and no alphabet.json; {cure}")


def _check_suit_a_graph(flags: dict[str, Any]) -> None:
    """Those that were not given are None."""
    allowed = {item.name for item in fields(fstlm.DecodeOptions)}
    for name, value in flags.items():
        if value is not None and name not in allowed:
            raise fstlm.FstlmError(f"{flag_of(name)} goes with a model, not with a graph; give the model in its place")


def _is_graph(model: Path) -> bool:
    if not model.is_dir():
        return begins_with(model, OPENFST)
    from fstlm.speech.graph.folder import GRAPH

    return (model / GRAPH).is_file()


def _saving_lattices(found: Iterable[fstlm.Recognition], file: BinaryIO | None) -> Iterator[fstlm.Recognition]:
    for each in found:
        if file is not None and each.lattice is not None:
            file.write(htk_text(each.lattice).encode())
        yield replace(each, lattice=None)


def _lines(found: Any) -> list[list[str]]:
    rows = [[found.id, f"{each.acoustic_score:.4f}", *each.words] for each in found.alternatives]
    return rows or [[found.id, *found.words]]
