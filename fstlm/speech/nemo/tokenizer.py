"""A recogniser's own way to cut text into pieces.

A SentencePiece model and a tokenizer.json are run by their libraries. Any other list is first made into a SentencePiece
model: a .vocab has the scores for that, and a bare list has only its order.
"""

from __future__ import annotations

import math
import os
import re
import struct
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Bools
from fstlm.runtime.errors import error_at, reason
from fstlm.runtime.extras import needs
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import warn
from fstlm.speech.acoustic.pieces import RAW_BYTE, fallback_spelling
from fstlm.speech.acoustic.sentencepiece_model import read_pieces
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.text.batch import Batch
from fstlm.text.files.json_files import parsed_json
from fstlm.text.files.source import Text
from fstlm.text.lists.sheets import spelled_lines

# The numbers of SentencePiece's protocol buffer, sentencepiece_model.proto.
_PIECES, _TRAINER, _NORMALIZER = 1, 2, 3  # fields of the model
_NAME, _SCORE, _TYPE = 1, 2, 3  # fields of a piece
_MODEL_TYPE, _BYTE_FALLBACK = 3, 35  # fields of the trainer
_ADD_DUMMY_PREFIX = 3  # a field of the normalizer
_NORMAL, _UNKNOWN, _BYTE = 1, 2, 6  # types of a piece
_UNIGRAM, _BPE = 1, 2  # types of a model
_VARINT, _WITH_LENGTH, _FOUR_BYTES = 0, 2, 5  # how a field's value is laid out

_SCORED = re.compile(r"[^\t]+\t(0|0\.0*|-[0-9]+(?:\.[0-9]*)?(?:e[-+]?[0-9]+)?)[ \t]*")

Cut = Callable[[list[str]], list[list[int]]]
"""The columns of each text's pieces."""


class Tokenizer(NamedTuple):
    place: str
    tokens: Tokens
    cut: Cut

    @staticmethod
    def read(path: PathLike, tokens: Tokens, encoding: str | None) -> Tokenizer:
        place = os.fspath(path)
        if read_pieces(place):
            return Tokenizer(place, tokens, _of_sentencepiece(place))
        lines = []
        if os.path.isfile(place):  # A pipe has been read already, and `vocab.json:deu` is no file.
            lines = [line for _, block in spelled_lines(Text(place, encoding)) for _, line in block if line.strip()]
        content = "\n".join(lines)
        if re.search(r'"model"\s*:\s*\{', content) and "model" in parsed_json(place, content):
            return Tokenizer(place, tokens, _of_tokenizers(place, content, tokens))
        scores = [float(found[1]) for line in lines if (found := _SCORED.fullmatch(line))]
        return Tokenizer(place, tokens, _of_list(place, tokens, scores if len(scores) == len(lines) > 1 else None))

    def pieces(self, texts: list[str]) -> Batch:
        return Batch.of(self.cut(texts))

    @property
    def opens(self) -> Bools:
        """For each column, whether its piece opens a word. A byte of the fallback never does."""
        named = zip(self.tokens.names, self.tokens.spellings, strict=True)
        return np.array([spelling.startswith(" ") and not fallback_spelling(name) for name, spelling in named])


def _of_sentencepiece(place: str) -> Cut:
    library = needs("sentencepiece", "pieces")
    try:
        return library.SentencePieceProcessor(model_file=place).encode
    except (RuntimeError, OSError):
        raise error_at(place, None, "is a SentencePiece model that is damaged or cut short") from None


def _of_tokenizers(place: str, content: str, tokens: Tokens) -> Cut:
    library = needs("tokenizers", "pieces")
    if not hasattr(library.Tokenizer, "encode_batch"):
        cure = "pip install 'tokenizers<0.23', or give the recogniser's SentencePiece model"
        raise error_at(place, None, f"cannot be used with tokenizers {library.__version__}; {cure}")
    try:
        tokenizer = library.Tokenizer.from_str(content)
    except Exception as error:  # The library raises no narrower class.
        raise error_at(place, None, f"is not a whole tokenizer.json ({reason(error)})") from None
    tokenizer.no_padding()
    tokenizer.no_truncation()
    # With pieces of bytes the space is a part of the word, and the recogniser writes it before the first word too.
    space = " " if any(name.startswith("Ġ") for name in tokens.names) else ""

    def cut(texts: list[str]) -> list[list[int]]:
        try:
            encodings = tokenizer.encode_batch([text and space + text for text in texts], add_special_tokens=False)
        except Exception as error:
            raise error_at(place, None, f"cannot cut the model's words ({reason(error)})") from None
        return [encoding.ids for encoding in encodings]

    return cut


def _of_list(place: str, tokens: Tokens, scores: Sequence[float] | None) -> Cut:
    library = needs("sentencepiece", "pieces")
    columns = _columns_by_piece(tokens)
    if any(len(piece) > 1 and piece.endswith("▁") and piece.strip("▁") for piece in columns):
        raise error_at(place, None, "has pieces that mark the end of a word; give the recogniser's tokenizer.json")
    texts = [piece for piece in columns if fallback_spelling(piece) is None]
    if not texts:
        raise error_at(place, None, "has no tokens that write text")
    if scores is not None:
        is_bpe = all(score.is_integer() for score in scores)  # Its scores only number the merges.
        score_of = {piece: scores[column] for piece, column in columns.items()}
    else:
        is_bpe, score_of = _guessed_scores(place, texts)
    has_bytes = len(columns) - len(texts) == 256
    pieces = [_piece("<unk>", 0, _UNKNOWN), *(_piece(piece, score_of[piece], _NORMAL) for piece in texts)]
    listed = texts
    if has_bytes:
        listed = texts + [piece for piece in columns if fallback_spelling(piece) is not None]
        pieces += [_piece(piece, 0, _BYTE) for piece in listed[len(texts) :]]
    trainer = _number(_MODEL_TYPE, _BPE if is_bpe else _UNIGRAM) + _number(_BYTE_FALLBACK, int(has_bytes))
    marks_first_word = "▁" in tokens.names or any(len(piece) > 1 and piece[0] == "▁" for piece in texts)
    normalizer = _number(_ADD_DUMMY_PREFIX, int(marks_first_word))
    model = b"".join(pieces) + _message(_TRAINER, trainer) + _message(_NORMALIZER, normalizer)
    processor = library.SentencePieceProcessor(model_proto=model)
    column_of = np.array([tokens.blank, *(columns[piece] for piece in listed)])  # The blank writes nothing, as <unk>.

    def cut(texts: list[str]) -> list[list[int]]:
        normal = [unicodedata.normalize("NFKC", text) for text in texts]  # as SentencePiece does unless told not to
        return Batch.of(processor.encode(normal)).relabelled(column_of).lists()

    return cut


def _columns_by_piece(tokens: Tokens) -> dict[str, int]:
    """The tokens that write, as SentencePiece would name them."""
    columns: dict[str, int] = {}
    for column, (name, spelling) in enumerate(zip(tokens.names, tokens.spellings, strict=True)):
        if fallback_spelling(name) is not None:
            columns.setdefault(f"<0x{name[3:5].upper()}>", column)
        elif spelling and not RAW_BYTE.search(spelling):
            columns.setdefault(name if "▁" in name else spelling.replace(" ", "▁"), column)
    return columns


def _guessed_scores(place: str, pieces: list[str]) -> tuple[bool, dict[str, float]]:
    """Whether a bare list is of BPE, and a score for each piece.

    SentencePiece lists BPE's merges in their order and then the characters, and a unigram's pieces by falling score.
    """
    is_single = [len(piece) == 1 for piece in pieces]
    is_bpe = is_single == sorted(is_single)
    if not all(is_single):
        guess = "BPE's merges, in their order" if is_bpe else "a unigram's pieces, the likeliest first"
        cure = "give its tokenizer.model, .vocab or tokenizer.json"
        warn(f"{place} is a bare list, and is taken for {guess}; the recogniser may cut words otherwise, so {cure}")
    if is_bpe:
        return True, {piece: -rank for rank, piece in enumerate(pieces)}
    total = sum(1 / rank for rank in range(1, len(pieces) + 1))
    return False, {piece: -math.log(rank * total) for rank, piece in enumerate(pieces, 1)}  # Zipf's law


def _piece(name: str, score: float, kind: int) -> bytes:
    scored = _key(_SCORE, _FOUR_BYTES) + struct.pack("<f", score)
    return _message(_PIECES, _message(_NAME, name.encode()) + scored + _number(_TYPE, kind))


def _message(field: int, content: bytes) -> bytes:
    return _key(field, _WITH_LENGTH) + _varint(len(content)) + content


def _number(field: int, value: int) -> bytes:
    return _key(field, _VARINT) + _varint(value)


def _key(field: int, layout: int) -> bytes:
    return _varint(field << 3 | layout)


def _varint(value: int) -> bytes:
    """Seven bits in a byte, the lowest first."""
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _varint(value >> 7)
