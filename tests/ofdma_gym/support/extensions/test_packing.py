"""A kernel finds in a packed tuple what was put there, also in a copy."""

import collections
import copy
import gc
import pickle
from typing import NamedTuple

import numpy as np
import pytest

from ofdma_gym.support.extensions.packing import Packed, opened
from ofdma_gym.support.jit import kernel, record_dtype


class Pair(NamedTuple):
    one: float
    other: float


@kernel
def _numbers(words):
    return opened(words)


@kernel
def _one(words):
    return opened(words).one


@kernel
def _add_up(words):
    factor, (table, records), empty = opened(words)
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            records[i].total += factor * table[i, j]
    return table[:, 1][1], table.size, len(empty)


def sums():
    table = np.arange(12, dtype=np.float32).reshape(4, 3)[1:]
    records = np.zeros(3, record_dtype(("flag", "?"), ("total", "f8")))
    return records, Packed((0.5, (table, records), np.empty((0, 2))))


def test_numbers_keep_their_values_and_types():
    numbers = (-(2**63), 2**63 - 1, True, False, (-0.1, np.inf), np.float32(0.25), np.int8(-3), ())
    packed = Packed(numbers)
    assert _numbers(packed.words) == numbers
    assert [type(number) for number in _numbers(packed.words)[:3]] == [int, int, bool]


def test_a_kernel_reads_and_writes_the_arrays_themselves():
    records, packed = sums()
    gc.collect()
    assert _add_up(packed.words) == (7, 9, 0)
    assert records["total"].tolist() == [6, 10.5, 15]


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_works_on_the_arrays_that_were_copied_with_it(copied):
    records, packed = sums()
    their_records, their_packed = copied((records, packed))
    _add_up(their_packed.words)
    assert their_records["total"].tolist() == [6, 10.5, 15]
    assert not records["total"].any()


def test_tuples_that_differ_only_in_their_fields_order_are_told_apart():
    turned = collections.namedtuple("Pair", ["other", "one"])
    usual, reverse = Packed(Pair(1.0, 2.0)), Packed(turned(1.0, 2.0))
    assert (_one(usual.words), _one(reverse.words)) == (1, 2)


def test_an_array_with_gaps_is_refused():
    with pytest.raises(ValueError, match="contiguous"):
        Packed((np.zeros(4)[::2],))
