"""A bound kernel finds in its named tuples what was put there, also in a copy."""

import collections
import copy
import gc
import pickle
from typing import NamedTuple

import numpy as np
import pytest

from ofdma_gym.support.extensions.packing import bind
from ofdma_gym.support.jit import kernel, record_dtype


class Pair(NamedTuple):
    one: float
    other: float


@kernel
def _fields(pair):
    return pair.one, pair.other


@kernel
def _add_up(work, factor):
    (table, records), empty = work
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            records[i].total += factor * table[i, j]
    return table[:, 1][1], table.size, len(empty)


def sums():
    table = np.arange(12, dtype=np.float32).reshape(4, 3)[1:]
    records = np.zeros(3, record_dtype(("flag", "?"), ("total", "f8")))
    return records, bind(_add_up, Pair((table, records), np.empty((0, 2))))


def test_numbers_keep_their_values_and_types():
    numbers = Pair((-(2**63), 2**63 - 1, True, False), (-0.1, np.inf, np.float32(0.25), ()))
    assert bind(_fields, numbers)() == numbers
    assert [type(number) for number in bind(_fields, numbers)()[0]] == [int, int, bool, bool]


def test_a_kernel_reads_and_writes_the_arrays_themselves():
    records, add_up = sums()
    gc.collect()
    assert add_up(0.5) == (7, 9, 0)
    assert records["total"].tolist() == [6, 10.5, 15]


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_works_on_the_arrays_that_were_copied_with_it(copied):
    records, add_up = sums()
    their_records, their_add_up = copied((records, add_up))
    their_add_up(0.5)
    assert their_records["total"].tolist() == [6, 10.5, 15]
    assert not records["total"].any()


def test_tuples_that_differ_only_in_their_fields_order_are_told_apart():
    turned = collections.namedtuple("Pair", ["other", "one"])
    assert bind(_fields, Pair(1.0, 2.0))() == (1, 2)
    assert bind(_fields, turned(1.0, 2.0))() == (2, 1)


def test_an_array_with_gaps_is_refused():
    with pytest.raises(ValueError, match="contiguous"):
        bind(_fields, Pair(np.zeros(4)[::2], 0))
