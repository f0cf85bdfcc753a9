"""Processes that open and run models for the page, so that no engine can stall or crash the server."""

import math
import pickle
import threading
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

from headworks.simulators.children import Child, ChildLostError, Parent
from headworks.simulators.errors import HeadworksError

AnswerT = TypeVar("AnswerT")

_KEPT_READY = 2  # a model's map and its run are asked for together
_SECONDS_BETWEEN_LOOKS = 0.25


class Assistants:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._is_closed = False
        self._idle = [Child(assist) for _ in range(_KEPT_READY)]

    def call(self, function: Callable[..., AnswerT], *arguments: Any, patience: float = math.inf) -> AnswerT:
        """Call a function at the top level of a module. It raises TimeoutError after `patience` seconds."""
        with self._lock:
            child = self._idle.pop() if self._idle else Child(assist)
        message = None
        try:
            child.send(pickle.dumps((function, arguments)))
            deadline = time.monotonic() + patience
            while (message := child.receive(_SECONDS_BETWEEN_LOOKS)) is None:
                if self._is_closed or time.monotonic() > deadline:
                    raise TimeoutError
        except ChildLostError:
            raise HeadworksError(
                "The process that read the model has died. The window that started Headworks may tell why."
            ) from None
        finally:
            self._release(child, is_sound=message is not None)
        answer: AnswerT | HeadworksError = pickle.loads(message)
        if isinstance(answer, HeadworksError):
            raise answer
        return answer

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            while self._idle:
                self._idle.pop().close()

    def _release(self, child: Child, is_sound: bool) -> None:
        with self._lock:
            is_needed = len(self._idle) < _KEPT_READY and not self._is_closed
            if is_needed and is_sound:
                self._idle.append(child)
                return
            if is_needed:
                self._idle.insert(0, Child(assist))
        child.close()


def assist(parent: Parent) -> None:
    import_module(".model_maps", __package__)  # now, while the user still looks for a file
    while True:
        function, arguments = pickle.loads(parent.receive())
        try:
            answer = function(*arguments)
        except HeadworksError as error:
            answer = error
        parent.send(pickle.dumps(answer))
