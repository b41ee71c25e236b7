"""Calls in a forked process, which shares the data and can be stopped at a time cap."""

import gc
import multiprocessing
import os
import time
from multiprocessing.connection import Connection
from pathlib import Path

SETTLE = 0.05  # BLAS's threads spin about this long after a call, and would take a core


class Failed(Exception):
    """The call raised, or its process died."""


class Child:
    """Runs these functions, by name, in one process. After a kill the next call forks anew."""

    def __init__(self, **functions):
        self.functions, self.process = functions, None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def call(self, name, *args, cap, settle=True):
        """The seconds that the call took, and its result. Raises TimeoutError at the cap."""
        if not self.process:
            self._start()
        time.sleep(SETTLE * settle)
        try:
            self.pipe.send((name, args))
            if not self.pipe.poll(cap):
                self.stop()
                raise TimeoutError(f"no answer in {cap:g} s")
            answer = self.pipe.recv()
        except (EOFError, ConnectionError):
            raise Failed(f"its process died with status {self.stop()}") from None
        if isinstance(answer, Failed):
            raise answer
        return answer

    def stop(self):
        process, self.process = self.process, None
        if not process:
            return None
        process.kill()
        process.join()
        self.pipe.close()
        return process.exitcode

    def _start(self):
        self.pipe, theirs = multiprocessing.Pipe()
        self.process = multiprocessing.get_context("fork").Process(
            target=self._serve, args=[theirs]
        )
        self.process.start()
        theirs.close()

    def _serve(self, pipe):
        self.pipe.close()  # so that the parent's death ends this process too
        serve(pipe, self.functions)


class Foreign(Child):
    """The same under another interpreter, for a peer that needs an environment of its own."""

    def __init__(self, python, **functions):
        super().__init__(**functions)
        self.python = str(python)

    def _start(self):
        super()._start()
        self.pipe.send(self.functions)

    def _serve(self, pipe):
        os.set_inheritable(pipe.fileno(), True)
        os.chdir(Path(__file__).parents[2])
        code = f"from {__name__} import _take_over; _take_over({pipe.fileno()})"
        os.execv(self.python, [self.python, "-c", code])


def _take_over(descriptor):
    pipe = Connection(descriptor)
    serve(pipe, pipe.recv())


def serve(pipe, functions):
    gc.freeze()  # or a collection would walk, and so copy, all that the parent imported
    for stream in (1, 2):  # some peers print from C whatever they are told
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    while True:
        name, args = pipe.recv()
        try:
            pipe.send(timed(functions[name], *args))
        except Exception as error:
            pipe.send(Failed(f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"))


def timed(function, *args):
    began = time.perf_counter()
    result = function(*args)
    return time.perf_counter() - began, result
