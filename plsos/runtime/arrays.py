"""Array operations that stand in for loops over terms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Container, Iterable
from itertools import count

import numpy as np
from numpy.typing import NDArray

from plsos.runtime.types import Ints, Objects


def objects(items: Iterable[object]) -> Objects:
    """An array with one item in each place, even where the items are tuples."""
    return np.fromiter(items, dtype=object)


def ranges(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Every k, and beside it each of the lengths[k] whole numbers from starts[k] up."""
    owners = np.repeat(np.arange(len(starts)), lengths)
    return owners, np.arange(len(owners)) + (starts - np.cumsum(lengths) + lengths)[owners]


def numbered(keys: Objects) -> tuple[Ints, Ints]:
    """Each key's number, in the order of first appearance, and the last place of each number."""
    known: dict[int, int] = defaultdict(count().__next__)
    numbers = np.fromiter(map(known.__getitem__, keys.tolist()), np.int64, len(keys))
    last = np.zeros(len(known), dtype=np.int64)
    np.maximum.at(last, numbers, np.arange(len(keys)))
    return numbers, last


def among(items: Collection[object], known: Container[object]) -> NDArray[np.bool_]:
    """Whether each item is known."""
    return np.fromiter(map(known.__contains__, items), bool, len(items))
