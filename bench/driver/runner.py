# SPDX-License-Identifier: MIT
"""Run the commands of rows, with one shell script for each guest and one for the host."""

import contextlib
import math
import os
import re
import select
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from .model import HOST, ICOUNT, WALL, WITHOUT, Row
from .results import Outcome, Results, label


@dataclass(frozen=True)
class Effort:
    rounds: int  # processes for each column; the columns take turns, so drift hits them alike
    samples: int  # in each process
    sample_ns: int


# Eight million instructions take in two timer ticks and two quanta.
EFFORT = {ICOUNT: Effort(1, 3, 8_000_000), WALL: Effort(3, 3, 30_000_000),
          HOST: Effort(3, 3, 20_000_000)}
QUICK = Effort(1, 1, 200_000)
HEAVY = Effort(1, 1, 0)
BOOT_SECONDS = 1800  # may include a build of the kernel

# Output waits in a file until the command has ended: under ICOUNT, waiting for the host makes
# the clock leap. Programs and libraries are read beforehand for the same reason.
PROLOGUE = """\
unset ACT_VPS ACT_QUANTUM ACT_POLICY ACT_STATS GOMAXPROCS
export O={output} ACT_BACKEND={backend}
log=$(mktemp) || exit
trap 'rm -f "$log"' EXIT
job() {{
    BENCH_SAMPLES=$2 BENCH_SAMPLE_NS=$3 taskset -c "$1" sh -c "$4" >"$log" 2>&1 </dev/null
    status=$?
    cat "$log"
    printf '\\n@end %s\\n' $status
}}
"""
GUEST_PROLOGUE = """\
echo 1 >/proc/$$/timerslack_ns
ulimit -n 65536
cat {files} >/dev/null
"""


@dataclass(frozen=True)
class Job:
    row: Row
    mode: str
    column: str

    @property
    def label(self) -> str:
        return label(self.row.name, self.mode, self.column)

    @property
    def command(self) -> str:
        return self.row.commands[self.column]


@dataclass(frozen=True)
class Machine:
    mode: str
    cpus: int = 0
    memory: str = ""
    without: bool = False

    @staticmethod
    def of(job: Job) -> "Machine":
        if job.mode == HOST:
            return Machine(HOST)
        cpus = 1 if job.mode == ICOUNT else max(2, job.row.cpus)
        return Machine(job.mode, cpus, job.row.memory, job.column == WITHOUT)


def parse(lines: Sequence[str], row: Row) -> dict[str, list[float]]:
    """Return the samples in a command's output. Raises ValueError if any are bad or missing."""
    samples: dict[str, list[float]] = {}
    for name, *values in filter(None, map(str.split, lines)):
        if name in row.metrics:
            samples.setdefault(name, []).extend(map(float, values))
    for name in row.metrics:
        if not samples.get(name) or not all(map(math.isfinite, samples[name])):
            raise ValueError(f"printed no usable '{name}'")
    return samples


def read_lines(descriptor: int, timeout: int, pending: bytearray) -> Iterator[str]:
    """Yield lines up to the end of the input. Raises TimeoutError if it falls silent."""
    while True:
        while (end := pending.find(b"\n")) >= 0:
            line = pending[:end].decode(errors="replace")
            del pending[:end + 1]
            yield line
        if not select.select([descriptor], [], [], timeout)[0]:
            raise TimeoutError
        if not (data := os.read(descriptor, 65536)):
            return
        pending += data


def end_group(leader: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGTERM)


class Runner:
    """Runs jobs, and records their outcomes as those of one run."""

    def __init__(self, results: Results, run: str, output: Path) -> None:
        self.results = results
        self.run_name = run
        self.run = results.runs[run]
        self.output = output
        self.failures = 0
        self.groups: set[int] = set()  # of the processes that run now
        self.stopping = False

    def run_all(self, jobs: Sequence[Job]) -> Iterator[None]:
        """Run the jobs, and yield after each mode."""
        for mode in dict.fromkeys(job.mode for job in jobs):
            machines: dict[Machine, list[Job]] = {}
            for job in (job for job in jobs if job.mode == mode):
                machines.setdefault(Machine.of(job), []).append(job)
                self.results.outcomes[job.label] = Outcome(self.run_name)
            # Guests that count instructions do not disturb each other.
            with ThreadPoolExecutor(2 if mode == ICOUNT else 1) as pool:
                try:
                    list(pool.map(self.run_share, machines.keys(), machines.values()))
                except BaseException:
                    self.stopping = True
                    for leader in list(self.groups):
                        end_group(leader)
                    raise
            yield

    def run_share(self, machine: Machine, jobs: list[Job]) -> None:
        if machine.without and os.environ.get("BENCH_WITHOUT") != "1":
            for job in jobs:
                self.results.outcomes[job.label].problem = (
                    "not measured: it takes a second kernel, which BENCH_WITHOUT=1 builds")
            return
        queue = self.in_rounds(jobs)
        while queue and not self.stopping:
            queue = self.boot(machine, queue)

    def effort(self, job: Job) -> Effort:
        return HEAVY if job.row.heavy else QUICK if self.run.quick else EFFORT[job.mode]

    def in_rounds(self, jobs: Sequence[Job]) -> list[Job]:
        rows: dict[str, list[Job]] = {}
        for job in jobs:
            rows.setdefault(job.row.name, []).append(job)
        return [job for row in rows.values() for job in row * self.effort(row[0]).rounds]

    def files_used(self, jobs: Sequence[Job]) -> list[str]:
        names = {name for job in jobs for name in re.findall(r"\$O/([\w./-]+)", job.command)}
        paths = [self.output / name for name in sorted(names | {"lib/libact-pthread.so"})]
        files = [str(path) for path in paths if path.is_file()]
        listing = subprocess.run(["ldd", *files], capture_output=True, text=True, check=False)
        return sorted({*files, *re.findall(r"(/\S+) \(0x", listing.stdout)})

    def script(self, machine: Machine, jobs: Sequence[Job]) -> str:
        on_host = machine.mode == HOST
        text = PROLOGUE.format(output=shlex.quote(str(self.output)),
                               backend="stock" if on_host else "kernel")
        if not on_host:
            text += GUEST_PROLOGUE.format(files=shlex.join(["/dev/null", *self.files_used(jobs)]))
        if machine.mode == WALL:
            # Only KVM offers its clock.
            text += "grep -h . /sys/devices/system/clocksource/*/available_clocksource\n"
        text += "echo @end 0\n"
        cpus = sorted(os.sched_getaffinity(0)) if on_host else list(range(machine.cpus))
        for job in jobs:
            effort = self.effort(job)
            text += shlex.join(["job", ",".join(map(str, cpus[-job.row.cpus:])),
                                str(effort.samples), str(effort.sample_ns), job.command]) + "\n"
        return text

    @staticmethod
    def launcher(machine: Machine) -> list[str]:
        if machine.mode == HOST:
            return []
        command = ["scripts/vm", "--timeout", "0", "--smp", str(machine.cpus),
                   "--mem", machine.memory]
        if machine.mode == ICOUNT:
            command.append("--icount")
        if machine.without:
            tree = subprocess.check_output(["scripts/kernel", "--without"], text=True).strip()
            command += ["--kernel", tree, "--stock"]
        return [*command, "--"]

    def boot(self, machine: Machine, jobs: list[Job]) -> list[Job]:
        """Run jobs until one takes the machine down, and return those that are left."""
        try:
            launcher = self.launcher(machine)
        except subprocess.CalledProcessError:
            return self.give_up(jobs, "its kernel could not be built")
        with tempfile.NamedTemporaryFile("w", dir=self.output / "bench", suffix=".sh") as script:
            script.write(self.script(machine, jobs))
            script.flush()
            with subprocess.Popen([*launcher, "sh", script.name], stdin=subprocess.DEVNULL,
                                  stdout=subprocess.PIPE, start_new_session=True) as process:
                self.groups.add(process.pid)
                try:
                    return [] if self.stopping else self.follow(process, machine, jobs)
                finally:
                    self.groups.remove(process.pid)
                    end_group(process.pid)

    def follow(self, process: "subprocess.Popen[bytes]", machine: Machine,
               jobs: list[Job]) -> list[Job]:
        pending = bytearray()

        def collect(timeout: int) -> tuple[list[str], str]:
            """Return the output of the next job, and what went wrong with it."""
            assert process.stdout
            lines: list[str] = []
            for line in read_lines(process.stdout.fileno(), timeout, pending):
                if line.startswith("@end "):
                    return lines, "" if line == "@end 0" else f"status {line[5:]}"
                lines += [line] if line else []
            raise EOFError

        try:
            clocks, _ = collect(BOOT_SECONDS)
        except (EOFError, TimeoutError):
            return self.give_up(jobs, "the machine did not start")
        if machine.mode == WALL:
            self.run.accelerator = "KVM" if "kvm-clock" in " ".join(clocks) else "emulation"

        for done, job in enumerate(jobs):
            try:
                self.record(job, *collect(job.row.timeout))
            except (EOFError, TimeoutError) as error:
                hung = isinstance(error, TimeoutError)
                self.fail(job, "timed out" if hung else "the machine went down")
                if machine.mode != HOST:
                    process.send_signal(signal.SIGALRM)  # shows the guest's tasks
                    process.wait()
                return [later for later in jobs[done:] if later.label != job.label]
        if process.wait():
            self.give_up(jobs, f"the machine ended with status {process.returncode}")
        return []

    def record(self, job: Job, lines: list[str], problem: str) -> None:
        outcome = self.results.outcomes[job.label]
        if problem:
            self.fail(job, ", ".join([*lines[:1], problem]))
            print(*lines[1:20], sep="\n", file=sys.stderr)
            return
        try:
            samples = parse(lines, job.row)
        except ValueError as error:
            self.fail(job, str(error))
            return
        print(f"{job.label}: {'; '.join(lines)}", file=sys.stderr)
        if not outcome.problem:
            for name, values in samples.items():
                outcome.samples.setdefault(name, []).extend(values)

    def fail(self, job: Job, why: str) -> None:
        print(f"{job.label}: FAILED: {why}", file=sys.stderr)
        self.results.outcomes[job.label] = Outcome(self.run_name, problem=f"failed: {why}")
        self.failures += 1

    def give_up(self, jobs: Sequence[Job], why: str) -> list[Job]:
        for job in jobs:
            self.fail(job, why)
        return []
