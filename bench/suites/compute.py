# SPDX-License-Identifier: MIT
"""Whole computations: one regular, one made of little but thread operations."""

from bench.driver.model import (ACT, HOST, ICOUNT, MODES, NPTL, WALL, Cell, Plot, Row, Suite,
                                everyone, versus)

BANDS = (1, 2, 3, 8)
BOUNDS = (100, 1000, 10000)


def matrix(bands: int) -> Row:
    return Row(f"matrix.{bands}", f"Matrix product in {bands}",
               everyone("compute", f"matrix {bands}"), cpus=2,
               modes=MODES if bands == 2 else [WALL, HOST])


def sumtime(bound: int) -> Row:
    # NPTL makes a task of each thread, and 20,000 would strain a host's limits.
    many = bound > 1000
    return Row(f"sumtime.{bound}", f"A thread of the sum to {bound:,}",
               everyone("compute", f"sumtime {bound}"),
               modes=[ICOUNT] if many else MODES, timeout=600, heavy=many)


SUITE = Suite(
    "Computations", order=50,
    rows=[*map(matrix, BANDS), *map(sumtime, BOUNDS)],
    targets=[versus(f"Matrix product, {bands} threads on 2 CPUs, wall time",
                    Cell(f"matrix.{bands}", ACT), [NPTL], 1.03, WALL) for bands in (2, 8)],
    plots=[Plot("matrix", "Matrix product on 2 CPUs",
                {f"matrix.{bands}": f"in {bands}" for bands in BANDS}, mode=WALL),
           Plot("sumtime", "One thread of a tree that adds 1 to N",
                {f"sumtime.{bound}": f"N = {bound:,}" for bound in BOUNDS})])
