# SPDX-License-Identifier: MIT
"""Threads that block in system calls."""

from bench.driver.model import (ACT, ACTRUN, GO, GUEST, ICOUNT, NPTL, ST, TIME, Cell, Plot, Row,
                                Suite, everyone, versus)

COLUMNS = (ACT, ACTRUN, NPTL, GO, ST)
CONNECTIONS = (100, 1000, 10000)


def server(connections: int) -> Row:
    many = connections > 1000
    return Row(f"tcp.{connections}", f"Request, {connections:,} connections",
               everyone("io", f"server {connections}", COLUMNS,
                        f"$O/bench/client throughput {connections}"),
               metrics={"total": TIME, "server": TIME}, modes=[ICOUNT] if many else GUEST,
               timeout=900 if many else 300, heavy=many)


SUITE = Suite(
    "Blocking I/O", order=30,
    rows=[Row("pipe", "Pipe round trip", everyone("io", "pipe", COLUMNS)),
          *map(server, CONNECTIONS)],
    targets=[
        versus("Blocking pipe round trip", Cell("pipe", ACT), [NPTL], 1),
        versus("TCP request, 1,000 connections", Cell("tcp.1000", ACT, "total"), [NPTL], 1),
    ],
    plots=[Plot("tcp", "One request to a thread-per-connection server, client included",
                {f"tcp.{count}": f"{count:,} connections" for count in CONNECTIONS}, "total")])
