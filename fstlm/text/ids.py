"""Utterance ids: how one is made of a name or a path, when two are the same, and how they open the lines of a text.

An id is one word, so that it can open a line. A file's id is its stem, with folders only to tell it from another's.
"""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from fstlm.runtime.advice import if_offered
from fstlm.runtime.errors import quoted
from fstlm.runtime.progress import warn
from fstlm.text.files.source import Block
from fstlm.text.spelling import composed

# Of audio, images, features, posteriors and lattices.
_RECORDING_SUFFIX = (
    r"\.(?:wav|mp3|flac|ogg|opus|m4a|aac|sph|webm|mp4|pcm|raw|png|jpe?g|tiff?"
    r"|mfcc?|plp|fbk|fbank|fea|feat|htk|npy|ark|lab|rec|lat|slf)"
)
_FILE_NAME = re.compile(rf"(?is).+{_RECORDING_SUFFIX}(?::\d+)*|\w+://\S+|(?:/[\w.-]+){{2,}}")
_SUFFIX = re.compile(rf"(?i)(?<=.)(?:{_RECORDING_SUFFIX}|\.[a-z]+)(?:\.(?:gz|bz2|xz|zst))?$")
# Spaces, and what a line of UTF-8 text does not keep: controls, the byte-order mark and undecoded bytes.
_GAP = re.compile(r"[\s\0-\x1f\u200b\ufeff\ud800-\udfff]+")

_LINES_SEEN = 200  # to judge a file by
_FEWEST_LINES = 20  # In fewer, the first words may look like ids by chance.
_ID_AND_REST = re.compile(r"(?m)^(?:[^\S\n]|\ufeff)*(\S*)[^\S\n]?[ \t]*(.*\n)")


def utterance_id(name: str) -> str:
    """A name as one word: `my_call` for `my call`."""
    return "_".join(filter(None, _GAP.split(name))) or "_"


def is_file_name(name: str) -> bool:
    """Whether a name is plainly that of a recording's file. `speaker.one` and `anna/1` may be ids."""
    return _FILE_NAME.fullmatch(name) is not None


def file_id(path: str | os.PathLike[str], folders: int = 0) -> str:
    """The file's stem, after that many of its last folders. A number after a dot is no suffix."""
    *above, name = _parts(os.fspath(path))
    return utterance_id("/".join([*above, _SUFFIX.sub("", name)][-1 - folders :]))


def file_ids(paths: Sequence[str | os.PathLike[str]]) -> list[str]:
    """Each file's stem. Files that share one keep what tells them apart: `anna/1` and `ben/1`."""
    names = [os.fspath(path) for path in paths]
    by_stem: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        by_stem.setdefault(file_id(name), []).append(name)
    ids: dict[str, str] = {}
    for stem, namesakes in by_stem.items():
        ids.update(zip(namesakes, _told_apart(namesakes) if len(namesakes) > 1 else [stem], strict=True))
    return [ids[name] for name in names]


def record_ids(names: Sequence[str]) -> list[str]:
    """The ids of a manifest's records, each of which has the name of an utterance or of its file."""
    files = [name for name in names if is_file_name(name)]
    ids = dict(zip(files, file_ids(files), strict=True))
    return [ids.get(name) or utterance_id(name) for name in names]


def _parts(path: str) -> list[str]:
    """A manifest or a lattice may come from Windows, so either slash ends a folder."""
    return [part for part in re.split(r"[/\\]", path) if part not in ("", ".")] or [path]


def _told_apart(paths: list[str]) -> list[str]:
    """With the fewest folders that make the ids differ. If none do, the paths stay whole."""
    for folders in range(1, max(len(_parts(path)) for path in paths)):
        ids = [file_id(path, folders) for path in paths]
        if len(set(ids)) == len(ids):
            return ids
    return [utterance_id(path) for path in paths]


class SeenIds:
    """Warns of the first id that a run gives to two utterances."""

    def __init__(self) -> None:
        self._places: dict[str, str] = {}
        self._has_warned = False

    def add(self, key: str, place: str) -> None:
        if key in self._places and not self._has_warned:
            warn(f"{place}: the id {quoted(key)} is also that of {self._places[key]}; give each utterance its own")
            self._has_warned = True
        self._places.setdefault(key, place)


class KnownIds:
    """Finds which of some ids, such as those of references, names the same recording as another id."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known = dict.fromkeys(known)
        self._by_spelling = {_spelling(key): key for key in self._known}
        self._by_path: dict[tuple[str, ...], list[str]] = {}
        self._by_tail: dict[tuple[str, ...], list[str]] = {}
        for key in self._known:
            path, *tails = _tails(key)
            self._by_path.setdefault(path, []).append(key)
            for tail in tails:
                self._by_tail.setdefault(tail, []).append(key)

    def find(self, name: str) -> str | None:
        """The id that is spelled alike, or else the only one that is the same path with more or fewer folders."""
        return self._spelled_as(name) or self._same_path_as(name)

    def matches(self, names: Iterable[str]) -> dict[str, str]:
        """What `find` gives for each name. A known id that several paths could mean goes to none of them."""
        found = {name: key for name in names if (key := self.find(name)) is not None}
        uses = Counter(found.values())
        return {name: key for name, key in found.items() if uses[key] == 1 or self._spelled_as(name)}

    def _spelled_as(self, name: str) -> str | None:
        return name if name in self._known else self._by_spelling.get(_spelling(name))

    def _same_path_as(self, name: str) -> str | None:
        path, *tails = _tails(name)
        shorter = next((self._by_path[tail] for tail in tails if tail in self._by_path), [])
        keys = self._by_path.get(path) or self._by_tail.get(path) or shorter
        return keys[0] if len(keys) == 1 else None


def _spelling(name: str) -> str:
    """File systems differ in how they spell accents."""
    return composed(utterance_id(name))


def _tails(name: str) -> list[tuple[str, ...]]:
    """An id as a path without a file's suffix, and then with ever fewer of its folders."""
    *folders, last = _parts(_spelling(name))
    path = (*folders, file_id(last) if is_file_name(name) else last)
    return [path[start:] for start in range(len(path))]


def without_ids(block: Block) -> tuple[list[str], Block]:
    parts = _ID_AND_REST.findall(block.data.decode())
    return [part[0] for part in parts], block._replace(data="".join(part[1] for part in parts).encode())


def warn_of_ids(block: Block, expected: bool) -> None:
    """Says so if a file's first lines belie `--ids`. Ids differ from each other, and hold digits."""
    if block.line != 1:
        return
    firsts = [line.split(None, 1)[0] for line in block.data.split(b"\n", _LINES_SEEN)[:-1] if line.strip()]
    if len(firsts) < _FEWEST_LINES:
        return
    numbered = sum(1 for word in firsts if re.search(rb"\d", word))
    distinct = len(set(firsts))
    if not expected and numbered == distinct == len(firsts):
        cure = if_offered("--ids", "pass --ids", "take them off")
        warn(f"{block.name}: the lines seem to open with utterance ids; {cure}")
    elif expected and 2 * numbered < len(firsts) and distinct < len(firsts):
        warn(f"{block.name}: the lines seem to open with words, which --ids takes for utterance ids")
