"""Writing with no buffer, where a failure or a kill must leave nothing unsent in one."""

import os


def write_all(descriptor: int, data: bytes) -> None:
    unsent = memoryview(data)
    while unsent:
        unsent = unsent[os.write(descriptor, unsent) :]
