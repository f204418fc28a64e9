"""An event loop on which sleeping takes no time and threads' work is done on the spot."""

import asyncio
import functools
import selectors


class _Selector(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "every task waits for another"
        self.now += timeout
        return []


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._clock = _Selector()
        super().__init__(self._clock)

    def time(self):
        return self._clock.now

    def run_in_executor(self, _executor, work, *arguments):
        done = self.create_future()
        try:
            done.set_result(work(*arguments))
        except Exception as error:
            done.set_exception(error)
        return done


def now():
    return asyncio.get_running_loop().time()


def in_virtual_time(test):
    """Makes a plain test of an async one. It fails if it lasts a virtual day."""

    @functools.wraps(test)
    def run(*arguments, **options):
        with asyncio.Runner(loop_factory=_Loop) as runner:
            runner.run(asyncio.wait_for(test(*arguments, **options), 86400))

    return run
