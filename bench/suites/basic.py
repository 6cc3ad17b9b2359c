# SPDX-License-Identifier: MIT
"""Single thread operations, on one CPU."""

from bench.driver.model import (ACT, ACTRUN, HOST, MODES, NPTL, PEERS, Cell, Plot, Row, Suite,
                                everyone, versus)

TITLES = {"yield": "Yield", "create": "Create and join", "semaphore": "Semaphore hand-off",
          "mutex": "Uncontended lock and unlock"}

SUITE = Suite(
    "Thread operations", order=10,
    rows=[Row(name, title, everyone("basic", name), modes=MODES) for name, title in TITLES.items()],
    targets=[
        versus("Yield", Cell("yield", ACT), [NPTL], 0.05),
        versus("Yield, pthread ABI", Cell("yield", ACTRUN), [NPTL], 0.07),
        versus("Create and join", Cell("create", ACT), [NPTL], 0.013),
        versus("Create and join, pthread ABI", Cell("create", ACTRUN), [NPTL], 0.025),
        versus("Semaphore hand-off", Cell("semaphore", ACT), PEERS, 0.5),
        versus("Uncontended mutex", Cell("mutex", ACT), [NPTL], 1),
        versus("Uncontended mutex, pthread ABI", Cell("mutex", ACTRUN), [NPTL], 1),
    ],
    plots=[Plot("operations", "Thread operations", TITLES),
           Plot("operations-host", "Thread operations on the host", TITLES, mode=HOST)])
