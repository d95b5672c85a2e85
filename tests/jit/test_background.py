"""A second process compiles the kernels that a build needs later. It must be told the types that they will get."""

import corpora
import numba
import numpy as np
import pytest

from infoindex import Index
from infoindex.jit import compiler
from infoindex.jit.lazy import Kernel
from infoindex.search.building import build


@pytest.mark.parametrize(("table", "divergence"), [(corpora.topics(1003, 37), "kl"), (corpora.words(1003, 301), "js")])
def test_the_examples_have_the_types_of_the_real_calls(table, divergence, monkeypatch):
    def note(calls, into):
        into.update((kernel, tuple(map(numba.typeof, arguments))) for kernel, arguments in calls)

    def noting(kernel, *arguments):
        note([(kernel, arguments)], made)
        return compiler.prepared(kernel)(*arguments)

    foreseen, made = set(), set()
    monkeypatch.setattr(build, "compile_in_background", lambda calls: note(calls, foreseen))
    monkeypatch.setattr(Kernel, "__call__", noting)
    monkeypatch.setattr(Kernel, "specialised", lambda kernel, examples: kernel)
    index = Index.build(table, divergence, projection="pca", dim=64, threads=2)
    for count in 1, 40:
        index.search(table[:count], among=np.arange(1003) % 4 == 0, effort=200, threads=1)
    index.search(table[:1], exact=True)
    index.search(table[:1], among=[1, 2], exact=True)
    assert len(foreseen) == 7 + isinstance(table, np.ndarray)
    assert not foreseen - made
