"""The entries that a pronouncer is trained on, and those that are held out to tune it."""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from fstlm.models.g2p.candidates import row_numbers
from fstlm.models.g2p.pronounced import Pronounced, spelled
from fstlm.runtime.arrays import Bools, Ints
from fstlm.runtime.errors import error_at
from fstlm.runtime.progress import warn
from fstlm.text.batch import Batch
from fstlm.text.files.source import Text, TextLike
from fstlm.text.vocabulary import RESERVED, UNK, Vocabulary

_HELD_OUT_SHARE = 0.1
_FEWEST_HELD_OUT = 100  # Fewer entries would tune the model to their accidents.
_MOST_HELD_OUT = 5000  # More would only slow the tuning.


class Entries(NamedTuple):
    """The lexicon's entries without repeats, and then the dev lexicon's. The last three fields are indices of them."""

    words: list[str]  # as their letters
    phones: Batch
    phone_names: Vocabulary
    training: Ints  # all the lexicon's, which the model learns from
    held_out: Ints  # to tune on: the dev lexicon's, or else some of the lexicon's own
    trial: Ints  # those not held out, which the model that is tuned learns from


def read_entries(lexicon: TextLike, dev: TextLike | None, lowercase: bool) -> Entries:
    parts = [Pronounced.read(source) for source in (lexicon, dev) if source is not None]
    own = parts[0]
    if clash := [name for name in own.names if name in RESERVED]:
        raise error_at(Text.of(lexicon).name, None, f"the phone {clash[0]} is a reserved symbol; rename it")
    phone_names = Vocabulary(own.names)
    words = [spelled(word, lowercase) for part in parts for word in part.words]
    phones = Batch.join(part.phones.relabelled(phone_names.labels(part.names)) for part in parts)

    word_number = numbered(words)
    is_kept = _is_first(word_number, phones)
    dev_start = len(own.words)
    if dev is not None:
        is_known = word_number[dev_start:] <= word_number[:dev_start].max()
        has_foreign_phone = phones.keeping(phones.tokens == UNK).lengths[dev_start:] > 0
        is_useless = is_known | has_foreign_phone
        is_kept[dev_start:] &= ~is_useless
        _check_dev(is_useless, Text.of(dev).name)

    kept = np.flatnonzero(is_kept)
    words = [words[entry] for entry in kept.tolist()]
    is_training = kept < dev_start
    is_held_out = _chosen_to_hold_out(words) if dev is None else ~is_training
    return Entries(
        words,
        phones.take(kept),
        phone_names,
        training=np.flatnonzero(is_training),
        held_out=np.flatnonzero(is_held_out),
        trial=np.flatnonzero(~is_held_out),
    )


def numbered(words: list[str]) -> Ints:
    """For each word a number, from 0 in the order in which they first appear."""
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(word, len(numbers)) for word in words])


def _is_first(word_number: Ints, phones: Batch) -> Bools:
    """Whether each entry is the first with its word and its phones."""
    _, firsts = np.unique(row_numbers(word_number, phones), return_index=True)
    is_first = np.zeros(len(word_number), bool)
    is_first[firsts] = True
    return is_first


def _check_dev(is_useless: Bools, name: str) -> None:
    """Refuses a dev lexicon with nothing to tune on, and warns if over a tenth of it is lost."""
    causes = "are words of the training lexicon, or have phones that it lacks"
    if is_useless.all():
        raise error_at(name, None, f"all its entries {causes}; leave out --dev")
    lost = np.count_nonzero(is_useless)
    if lost > len(is_useless) / 10:
        warn(f"{name}: {lost:,} entries {causes}, and are not tuned on")


def _chosen_to_hold_out(words: list[str]) -> Bools:
    """Some entries, by a hash of their word, so that a word's variants stay together.

    None, if they would be too few to tune on, or would leave too few to learn from.
    """
    hashes: Ints = np.array([zlib.crc32(word.encode(errors="surrogatepass")) for word in words])
    share = min(_HELD_OUT_SHARE, _MOST_HELD_OUT / len(words))
    is_chosen = hashes < 2**32 * share
    if _FEWEST_HELD_OUT <= np.count_nonzero(is_chosen) < len(words) / 2:
        return is_chosen
    return np.zeros(len(words), bool)
