"""Tasks that other processes can import."""

import os
import time

from workbench.errors import InputError, warn


def square(x):
    if x == -1:
        raise InputError("first problem", "second problem")
    if x == 0:
        return 1 / x
    if x == 2:
        warn("two is doubtful")
    return x * x


def die_once(marker, x):
    if x == 99 or (x == 3 and not marker.exists()):
        marker.touch()
        os._exit(1)
    return x * x


def die_slowly(wait_s, x):
    """Waits first, so that other tasks are queued on the worker when it dies."""
    if x == 99:
        time.sleep(wait_s)
        os._exit(1)
    return x * x
