"""The stock EPANET 2.2 and 2.3 behind one pair of calls: `do` a function, or `get` what it gives."""

import ctypes
import os
import warnings
from contextlib import contextmanager
from functools import cache

from wntr.epanet.toolkit import ENepanet

# On Linux both libraries are called libepanet2.so, and 2.3's wrapper binds to the one that was loaded first.
try:
    from epanet import toolkit as epanet23
except ModuleNotFoundError:
    epanet23 = None

HAS_23 = epanet23 is not None


class EngineError(Exception):
    pass


@cache
def library_22():
    return ENepanet(version=2.2).ENlib


class Toolkit22:
    def __init__(self):
        self.library = library_22()
        self.project = ctypes.c_void_p()
        self.library.EN_createproject(ctypes.byref(self.project))

    def do(self, name, *arguments):
        function = getattr(self.library, f"EN_{name}")
        code = function(self.project, *map(self.to_c, arguments))
        if code >= 100:
            raise EngineError(f"error {code} in EN_{name}")

    @staticmethod
    def to_c(value):
        if isinstance(value, float):
            return ctypes.c_double(value)
        if isinstance(value, int):
            return ctypes.c_long(value)
        return os.fsencode(value) if isinstance(value, str) else value

    def get(self, name, *arguments):
        if name.endswith("id"):
            answer = ctypes.create_string_buffer(64)
            self.do(name, *arguments, answer)
            return answer.value.decode()
        if name.endswith(("value", "option", "statistic")):
            answer = ctypes.c_double()
        elif name in ("runH", "nextH", "gettimeparam"):
            answer = ctypes.c_long()
        else:
            answer = ctypes.c_int()
        self.do(name, *arguments, ctypes.byref(answer))
        return answer.value

    def controlled_link(self, control):
        answers = [ctypes.c_int(), ctypes.c_int(), ctypes.c_double(), ctypes.c_int(), ctypes.c_double()]
        self.do("getcontrol", control, *map(ctypes.byref, answers))
        return answers[1].value


class Toolkit23:
    def __init__(self):
        self.project = epanet23.createproject()

    def get(self, name, *arguments):
        function = getattr(epanet23, name)
        try:
            return function(self.project, *arguments)
        except Exception as error:
            if type(error) is not Exception:  # the wrapper raises the bare class for the engine's errors
                raise
            raise EngineError(f"{error} in EN_{name}") from error

    do = get

    def controlled_link(self, control):
        return self.get("getcontrol", control)[1]


@contextmanager
def opened(path, version):
    toolkit = Toolkit22() if version == "2.2" else Toolkit23()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the replay reads the state of each step itself
        try:
            toolkit.do("open", str(path), str(path.with_suffix(".rpt")), "")
            yield toolkit
        finally:
            toolkit.do("deleteproject")
