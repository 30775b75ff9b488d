"""Splitting a training text into words, a large block at a time, on threads or on Dask's workers.

Workers read their blocks from the text's own file. The client only finds where the blocks end, and checks their bytes.
"""

from __future__ import annotations

import math
import os
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from fstlm.runtime.parallel.mapping import shard_map, thread_map
from fstlm.runtime.progress import track
from fstlm.runtime.settings import settings
from fstlm.text.files.source import BLOCK_BYTES, Block, Text, Totalled, bytes_in
from fstlm.text.grammar_signs import GrammarSigns
from fstlm.text.layouts import Shape
from fstlm.text.sentences import Sentences, Tokenization

_JOINED_BYTES = 1 << 21  # Python looks up each distinct word of a block, and a large block has fewer for its size.


class _Span(NamedTuple):
    """Where a block's bytes stand in its file, unless reading changed them, as it does a compressed file's."""

    path: str
    start: int
    size: int
    checksum: int

    def load(self) -> bytes | None:
        """None if the file is not to be had here, or holds other bytes."""
        with suppress(OSError), open(self.path, "rb") as file:
            file.seek(self.start)
            data = file.read(self.size)
            return data if zlib.crc32(data) == self.checksum else None
        return None


class _Task(NamedTuple):
    shape: Shape
    block: Block
    span: _Span | None = None  # in place of the block's bytes


def split_for_training(
    text: Text, tokenization: Tokenization, signs: GrammarSigns | None = None
) -> Iterable[Sentences]:
    """The text's sentences, with only what labelling them takes: their forms, lines, counts and unsure readings."""

    def read() -> Iterator[_Task]:
        for shape, block in tokenization.blocks(Totalled.of(text)):
            if signs:
                signs.look_at(block)
            yield _Task(shape, block)

    # The normaliser judges each block by itself, so its blocks stay as every other reader has them.
    size = BLOCK_BYTES if tokenization.normalizer else _JOINED_BYTES
    tasks = _joined(read(), size)
    split = partial(_split, tokenization, Text([], ids=text.ids, layout=text.layout))
    done = thread_map(split, tasks) if settings().scheduler is None else _on_workers(split, tasks)
    return track(filter(None, done), "reading", math.ceil(bytes_in(text) / size) or None)


def _joined(tasks: Iterable[_Task], size: int) -> Iterator[_Task]:
    """With consecutive blocks of a plain file joined, until they have about `size` bytes."""
    held: list[Block] = []
    for task in tasks:
        is_plain = task.shape.layout == "plain" and task.block.counts is None and task.block.numbers is None
        is_full = sum(len(block.data) for block in held) + BLOCK_BYTES // 2 >= size
        if held and (is_full or not is_plain or task.block.line == 1 or task.block.name != held[0].name):
            yield _plain_task(held)
            held = []
        if is_plain:
            held.append(task.block)
        else:
            yield task._replace(block=task.block._replace(records=None))
    if held:
        yield _plain_task(held)


def _plain_task(blocks: list[Block]) -> _Task:
    return _Task(Shape("plain"), blocks[0]._replace(data=b"".join(block.data for block in blocks)))


def _split(tokenization: Tokenization, reading: Text, task: _Task) -> Sentences | None:
    """None if the task's span cannot be read."""
    data = task.block.data if task.span is None else task.span.load()
    if data is None:
        return None
    sentences = tokenization.sentences_in(task.shape, task.block._replace(data=data), reading)
    return sentences._replace(block=sentences.block._replace(data=b""), spellings=[], ids=None, tagged=None)


def _on_workers(split: Callable[[_Task], Sentences | None], tasks: Iterable[_Task]) -> Iterator[Sentences | None]:
    """Once a worker fails to read a block, the client splits that one, and sends the bytes of those that follow."""
    pending: deque[_Task] = deque()
    is_readable = True

    def sent() -> Iterator[_Task]:
        start = 0
        for task in tasks:
            pending.append(task)
            name, data = task.block.name, task.block.data
            start = 0 if task.block.line == 1 else start
            if is_readable and os.path.isfile(name):
                span = _Span(os.path.abspath(name), start, len(data), zlib.crc32(data))
                task = _Task(task.shape, task.block._replace(data=b""), span)
            yield task
            start += len(data)

    for sentences in shard_map(split, sent()):
        whole = pending.popleft()
        is_readable = is_readable and sentences is not None
        yield split(whole) if sentences is None else sentences
