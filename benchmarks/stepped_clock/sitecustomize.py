"""On a Python process's path, this shifts its date by the seconds in a file. Its monotonic clock runs on as it was."""

import ctypes
import gc
import os
import time
from datetime import datetime
from pathlib import Path

_OFFSET, _true_ns = Path(os.environ["CLOCK_OFFSET_FILE"]), time.time_ns

time.time_ns = lambda: _true_ns() + int(float(_OFFSET.read_bytes()) * 1e9)
time.time = lambda: time.time_ns() / 1e9
# The class is built in and takes no assignment, and a subclass in its place would upset pickle and pydantic.
gc.get_referents(datetime.__dict__)[0]["now"] = classmethod(lambda cls, tz=None: cls.fromtimestamp(time.time(), tz))
ctypes.pythonapi.PyType_Modified(ctypes.py_object(datetime))
