"""Warnings, progress and Ctrl-C during a call."""

import ctypes
import logging
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from ._library import EsikitWarning, Log, Monitor, Progress

OnProgress = Callable[[str, float], bool | None]
WARNING, NOTE = 1, 2

logger = logging.getLogger("esikit")


def warn(message: str) -> None:
    """Warns at the line that called into this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("esikit.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EsikitWarning, stacklevel=level)


@contextmanager
def _interrupts_kept_in(raised: list[BaseException]) -> Iterator[None]:
    """Python runs a signal's handler on entering a callback, where ctypes would discard what it raises."""
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        try:
            previous(number, frame)
        except BaseException as error:
            raised.append(error)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


@contextmanager
def watched(on_progress: OnProgress | None = None) -> Iterator[Any]:
    """Gives a monitor for one call. What is raised meanwhile cancels the call, and is raised after it."""
    raised: list[BaseException] = []
    messages: list[tuple[int, bytes]] = []

    def progress(_: object, stage: bytes, done: float) -> bool:
        try:
            go_on = None if raised or on_progress is None else on_progress(stage.decode(), done)
            return bool(raised) or (go_on is not None and not go_on)
        except BaseException as error:
            raised.append(error)
            return True

    monitor = Monitor(Log(lambda _, level, text: messages.append((level, text))), Progress(progress))
    try:
        with _interrupts_kept_in(raised):
            yield ctypes.byref(monitor)
    finally:
        if raised:
            raise raised[0] from None
        for level, text in messages:
            if level == WARNING:
                warn(text.decode())
            else:
                logger.log(logging.INFO if level == NOTE else logging.DEBUG, "%s", text.decode())
