"""The entry point of `mmkit` and of `python -m mmkit_cli`."""

import atexit
import gc
import sys


def main() -> None:
    """Run the command line. The imports come late so that an early Ctrl-C is quiet too."""
    gc.set_threshold(200_000)  # importing numba makes many objects, and no garbage
    atexit.register(gc.freeze)  # collecting numba's objects on the way out costs as much as a solve
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        from .app import build

        build()(prog_name="mmkit")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
