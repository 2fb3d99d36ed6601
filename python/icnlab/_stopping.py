"""How a call stops at a signal, and says what it has kept."""

import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from threading import Thread, current_thread, main_thread
from types import FrameType
from typing import Generic, TypeVar

from ._errors import Error

_T = TypeVar("_T")


class Task(Generic[_T]):
    """Native work on a thread of its own, since Python handles no signal during a native call."""

    def __init__(self, work: Callable[[], _T]) -> None:
        self._future: Future[_T] = Future()
        Thread(target=self._do, args=[work], daemon=True).start()

    def _do(self, work: Callable[[], _T]) -> None:
        try:
            self._future.set_result(work())
        except BaseException as error:  # noqa: BLE001
            self._future.set_exception(error)

    def result(self, on_wait: Callable[[], None] = lambda: None) -> _T:
        while not wait([self._future], 0.1).done:
            on_wait()
        return self._future.result()


@contextmanager
def cancelled_by_signals(cancel: Callable[[], None]) -> Iterator[None]:
    """Lets what a signal's handler raises reach the caller, even through a plug-in that catches it."""
    raised: list[BaseException] = []

    def handle(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)
            cancel()
            raise

    numbers: list[int] = [signal.SIGINT, signal.SIGTERM] if current_thread() is main_thread() else []
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    try:
        for number in handlers:
            signal.signal(number, handle)
        yield
    except Error:
        if not raised:
            raise
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is handle:
                signal.signal(number, handler)
    if raised:
        raise raised[0]


@contextmanager
def saying_what_is_kept(kept: Callable[[], str]) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        print(f"note: interrupted; {kept()}", file=sys.stderr)
        raise
