"""`stopwatch.py LIMIT OUTPUT COMMAND...` prints a command's exit status, wall and CPU seconds, and peak bytes.

It is a small process of its own because a child's peak memory starts from that of the process that forked it.
"""

import os
import signal
import sys
import time

BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024  # Of ru_maxrss.


def main(limit: str, output: str, *command: str) -> None:
    to_output = (os.POSIX_SPAWN_OPEN, 1, output, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    start = time.perf_counter()
    child = os.posix_spawnp(command[0], command, os.environ, file_actions=[to_output], setpgroup=0)
    for number in (signal.SIGALRM, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os.killpg(child, signal.SIGKILL))
    signal.setitimer(signal.ITIMER_REAL, float(limit))
    _, status, usage = os.wait4(child, 0)
    wall, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    print(os.waitstatus_to_exitcode(status), wall, cpu, usage.ru_maxrss * BYTES_PER_UNIT)


if __name__ == "__main__":
    main(*sys.argv[1:])
