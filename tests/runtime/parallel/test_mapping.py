import itertools
import threading

import pytest

import fstlm
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.runtime.progress import abandoned, track


@pytest.mark.parametrize("loop", [lambda items: track(items, ""), lambda items: thread_map(int, items)])
def test_an_interruption_ends_the_loops_of_the_other_threads(loop):
    started, steps = threading.Event(), itertools.count()

    def work(number):
        if number == 0:
            started.wait()
            raise KeyboardInterrupt
        for _ in loop(range(100)):
            next(steps)
            started.set()
            abandoned.get().wait(10)

    with fstlm.using(threads=2), pytest.raises(KeyboardInterrupt):
        list(thread_map(work, [0, 1]))
    assert next(steps) == 1
