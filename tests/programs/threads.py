# SPDX-License-Identifier: MIT
"""Use what the threading module offers, and print results that do not depend on timing."""

import os
import queue
import signal
import threading
import time
import zlib
from collections.abc import Callable


def together(count: int, work: Callable[[int], None]) -> None:
    threads = [threading.Thread(target=work, args=(i,)) for i in range(count)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def pipeline() -> None:
    """zlib releases the interpreter lock, so the consumers run in parallel."""
    jobs: queue.Queue[int] = queue.Queue(maxsize=2)
    results: dict[int, int] = {}

    def work(role: int) -> None:
        if role == 0:
            for job in [*range(1, 25), 0, 0, 0]:
                jobs.put(job)
            return
        while job := jobs.get():
            results[job] = zlib.crc32(zlib.compress(bytes(range(job)) * 2000))

    together(4, work)
    print(sorted(results.items()))


def shared_and_local() -> None:
    lock, barrier, local = threading.RLock(), threading.Barrier(4), threading.local()
    total = 0
    seen = []

    def work(number: int) -> None:
        nonlocal total
        local.number = number
        barrier.wait()
        for i in range(2000):
            with lock, lock:
                before = total
                if i % 500 == 0:
                    time.sleep(0.001)
                total = before + 1
        barrier.wait()
        seen.append((number, local.number, threading.get_ident()))

    together(4, work)
    print(total, sorted(entry[:2] for entry in seen), len({entry[2] for entry in seen}))
    print(threading.Event().wait(0.01))


def blocking_and_busy() -> None:
    """One thread blocks in the kernel, and another keeps the interpreter lock until asked."""
    source, sink = os.pipe()
    heard: list[bytes] = []

    def work(role: int) -> None:
        if role == 0:
            heard.append(os.read(source, 5))
        elif role == 1:
            while not heard:
                pass
        else:
            os.write(sink, b"hello")

    together(3, work)
    print(heard)


def signals_and_fork() -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    waiter = threading.Thread(target=lambda: print(signal.sigwait([signal.SIGUSR1]), flush=True))
    waiter.start()
    assert waiter.ident
    signal.pthread_kill(waiter.ident, signal.SIGUSR1)
    waiter.join()

    child = os.fork()
    if not child:
        together(1, lambda _: os._exit(5))
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


pipeline()
shared_and_local()
blocking_and_busy()
signals_and_fork()
