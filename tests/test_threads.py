"""One thread's quiet is never another's."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest

import lancopula as lc
from lancopula.core.quiet import ignoring


def test_a_warning_is_held_back_only_in_the_thread_that_ignores_it():
    inside, warned = Barrier(2, timeout=10), Barrier(2, timeout=10)

    def quiet():
        with ignoring(RuntimeWarning):
            inside.wait()
            warnings.warn("hidden", RuntimeWarning, stacklevel=1)
            warnings.warn("of another kind", FutureWarning, stacklevel=1)
            warned.wait()

    with pytest.warns(Warning) as caught, ThreadPoolExecutor(1) as pool:
        before, other = list(warnings.filters), pool.submit(quiet)
        inside.wait()
        warnings.warn("shown", RuntimeWarning, stacklevel=1)
        warned.wait()
        other.result()
        assert warnings.filters == before
    assert {str(one.message) for one in caught} == {"shown", "of another kind"}


def test_no_module_swaps_the_filters_of_the_whole_process():
    sources = Path(lc.__file__).parent.rglob("*.py")
    assert not [path for path in sources if "catch_warnings(" in path.read_text("utf-8")]
