# SPDX-License-Identifier: MIT
"""The event server."""

from bench.driver.model import (ACT, GO, GUEST, ICOUNT, TIME, Cell, Row, Suite, Target, everyone,
                                versus)

# Each waiter polls and yields, or the server finds out for all: every 50 µs or at each yield, with
# poll() or epoll_wait(), or by blocking in the epoll source.
METHODS = ("alone", "timer-poll", "yield-poll", "yield-epoll", "blocking")
# At each yield, poll() is the kernel's own loop over the waiters, so it aggregates little.
AGGREGATED = ("timer-poll", "yield-epoll", "blocking")


def waiters(count: int) -> Row:
    return Row(f"waiters.{count}", f"Compute task, waiting threads: {count}",
               {method: f"$O/bench/events-act {method} {count}" for method in METHODS},
               modes=[ICOUNT])


def server(connections: int) -> Row:
    many = connections > 1000
    return Row(f"epoll.{connections}", f"Request through epoll, {connections:,} connections",
               everyone("events", f"server {connections}", (ACT, GO),
                        f"$O/bench/client throughput {connections}"),
               metrics={"total": TIME, "server": TIME}, modes=[ICOUNT] if many else GUEST,
               timeout=900 if many else 300, heavy=many)


SUITE = Suite(
    "Event server", order=60,
    rows=[waiters(1), waiters(8), server(100), server(10000)],
    targets=[
        *(Target(f"8 waiting threads against 1, aggregated ({method})", Cell("waiters.8", method),
                 [Cell("waiters.1", method)], 1.13) for method in AGGREGATED),
        versus("Request through epoll, 10,000 connections", Cell("epoll.10000", ACT, "total"), [GO],
               1),
    ])
