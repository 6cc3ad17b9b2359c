# SPDX-License-Identifier: MIT
"""Usage: check.py GROUP...

Records the scenes of subject.c, and checks what acttrace makes of them. Prints TAP.
"""

import itertools
import json
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable
from typing import Any

OUT = os.path.abspath(os.environ.get("O", "build"))
ACTTRACE = f"{OUT}/bin/acttrace"
SUBJECT = f"{OUT}/tests/trace/subject"
FIXTURE = "tests/trace/version-1.trace"
INSTANCES = "/sys/kernel/tracing/instances"
SCRATCH = f"/tmp/libact-trace-test.{os.getpid()}"
TRACE = f"{SCRATCH}/trace"
READERS = (["report"], ["plot"], ["export", "--format", "paje"], ["export", "--format", "perfetto"])

# As in subject.c.
RUNNERS, TURNS, MARKS, SHORT_LIVES = 4, 200, 5000, 50000

Event = dict[str, Any]
Test = Callable[[], None]
GROUPS: dict[str, list[Test]] = {}


def test(*groups: str) -> Callable[[Test], None]:
    def register(function: Test) -> None:
        for group in groups:
            GROUPS.setdefault(group, []).append(function)
    return register


def same(actual: object, expected: object) -> None:
    assert actual == expected, f"{actual!r}\nis not\n{expected!r}"


def run(*command: str, status: int = 0, stdin: str = "") -> tuple[str, str]:
    done = subprocess.run(command, input=stdin, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == status, f"{command}: status {done.returncode}\n{done.stderr}"
    return done.stdout, done.stderr


def record(*arguments: str, status: int = 0) -> tuple[str, str]:
    return run(ACTTRACE, "record", "-o", TRACE, *arguments, status=status)


def load(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def store(content: bytes) -> None:
    with open(TRACE, "wb") as file:
        file.write(content)


def nanoseconds(microseconds: str) -> int:
    return int(microseconds.replace(".", ""))


def without_repeats(items: Iterable[str]) -> list[str]:
    return [item for item, _ in itertools.groupby(items)]


class Export:
    """The Perfetto export, checked against the Trace Event format. Times are in nanoseconds."""

    def __init__(self, path: str = TRACE) -> None:
        text, _ = run(ACTTRACE, "export", "--format", "perfetto", path)
        document = json.loads(text, parse_float=nanoseconds)
        self.dropped = document["otherData"]["droppedByLibrary"]
        self.events: list[Event] = document["traceEvents"]
        self.tracks: dict[str, list[Event]] = {}

        names = {event["tid"]: event["args"]["name"] for event in self.events
                 if event.get("name") == "thread_name"}
        for event in self.events:
            needs = {"M": {"name", "args"}, "X": {"name", "dur"}, "i": {"name", "s"},
                     "B": {"name"}, "E": set[str]()}[event["ph"]]
            assert needs | {"pid", "tid", "ts"} <= event.keys(), event
            if event["ph"] != "M":
                event["track"] = names[event["tid"]]
                self.tracks.setdefault(event["track"], []).append(event)
        for track in self.tracks:
            for first, second in itertools.pairwise(self.slices(track)):
                assert 0 <= first["dur"] <= second["ts"] - first["ts"], (first, second)

    def slices(self, track: str) -> list[Event]:
        return [event for event in self.tracks.get(track, []) if event["ph"] == "X"]

    def states(self, track: str) -> list[str]:
        """Leave out what the kernel's own scheduling adds from run to run."""
        return without_repeats(event["name"] for event in self.slices(track)
                               if event["name"] not in ("preempted", "blocked: unknown"))

    def marks(self) -> list[Event]:
        return [event for event in self.events if event["ph"] == "i" and event["cat"] == "marks"]

    def sections(self, track: str) -> str:
        return " ".join(event.get("name", "/") for event in self.tracks[track])


def report(*arguments: str) -> dict[str, list[str]]:
    """Return the figures of each row by its name."""
    text, _ = run(ACTTRACE, "report", *arguments)
    rows = [line.split(None, 9) for line in text.split("\n\n")[0].splitlines()[2:-1]]
    return {row[9]: row[:9] for row in rows}


def pj_dump(path: str) -> list[list[str]]:
    text, _ = run(ACTTRACE, "export", "--format", "paje", path)
    return [line.split(", ") for line in run("pj_dump", stdin=text)[0].splitlines()]


def check_schedule(export: Export) -> None:
    same(export.states("VP 0"), ["main", "ping", "pong", "reader", "ping", "pong", "ping", "reader",
                                 "main"])
    same(export.states("main"), ["running", "waiting: join", "ready: woken", "running"])
    same(export.states("ping"), ["ready: created", "running", "ready: yielded", "running",
                                 "waiting: semaphore", "ready: woken", "running"])
    same(export.states("pong"), ["ready: created", "running", "ready: yielded", "running"])
    same(export.states("reader"), ["ready: created", "running", "blocked: read",
                                   "ready: unblocked", "running"])
    same(export.sections("ping (marks)"), "hand-over /")
    same([(mark["track"], mark["name"], mark["args"]["value"]) for mark in export.marks()],
         [("pong", "post", -42)])

    # The reader keeps its activation, and another takes over the VP meanwhile.
    kept = {event["args"].get("activation") for event in export.slices("reader")[1:]}
    same(kept, {export.slices("main")[0]["args"]["activation"]})
    assert export.marks()[0]["args"]["activation"] not in kept


def check_relay(export: Export) -> None:
    """The turns are in order, each inside a time when its thread ran in the same place."""
    marks = export.marks()
    same([(mark["track"], mark["args"]["value"]) for mark in marks],
         [(f"runner {turn % RUNNERS}", turn) for turn in range(TURNS)])
    for mark in marks:
        assert any(event["name"] == "running" and 0 <= mark["ts"] - event["ts"] <= event["dur"] and
                   event["args"]["activation"] == mark["args"]["activation"]
                   for event in export.slices(mark["track"])), mark


@test("files")
def a_version_1_trace_gives_its_schedule() -> None:
    check_schedule(Export(FIXTURE))


@test("files")
def pj_dump_loads_the_paje_export() -> None:
    rows = [row for row in pj_dump(FIXTURE) if row[0] == "State" and row[1] == "reader (4)"]
    blocked = [row[3:6] for row in rows if row[2] == "State" and row[7] == "blocked"]
    same(len(blocked), 1)
    same([row[3:6] for row in rows if row[2] == "Cause" and row[7] == "read"], blocked)


@test("files")
def the_report_adds_up_the_states() -> None:
    export, rows = Export(FIXTURE), report(FIXTURE)
    same(sorted(rows), ["main", "ping", "pong", "reader"])
    for name, row in rows.items():
        times = [sum(event["dur"] for event in export.slices(name) if event["args"]["state"] == it)
                 for it in ("running", "ready", "waiting", "blocked", "preempted")]
        same(row[1:6], [f"{time / 1e6:.3f}" for time in times])
    delay, = (event["dur"] for event in export.slices("reader") if "unblocked" in event["name"])
    same(rows["reader"][6:], ["1", f"{delay / 1e3:.1f}", f"{delay / 1e3:.1f}"])


def readers_block() -> Event:
    return next(it for it in Export(FIXTURE).slices("reader") if it["name"] == "blocked: read")


@test("files")
def the_report_filters() -> None:
    same(sorted(report("--thread", "p?ng", FIXTURE)), ["ping", "pong"])
    same(list(report("--thread", "4", FIXTURE)), ["reader"])
    same(report("--vp", "0", FIXTURE), report(FIXTURE))
    same(report("--vp", "1", FIXTURE), {})
    block = readers_block()
    rows = report(f"--from={block['ts'] + 1}ns", f"--to={block['ts'] + 5001}ns", FIXTURE)
    same(rows["reader"][1:7], ["0.000", "0.000", "0.000", "0.005", "0.000", "0"])


def svg_texts(*arguments: str) -> list[str]:
    from xml.etree import ElementTree  # slow to load in the guest
    picture = ElementTree.fromstring(run(ACTTRACE, "plot", *arguments)[0])
    same({element.tag.split("}")[1] for element in picture}, {"style", "rect", "path", "text"})
    return [element.text or "" for element in picture]


@test("files")
def the_plot_has_a_row_for_each_thread_and_vp() -> None:
    assert {"VP 0", "main", "ping", "pong", "reader"} <= set(svg_texts(FIXTURE))
    block = readers_block()
    assert "read" in svg_texts(f"--from={block['ts']}ns", f"--to={block['ts'] + 5000}ns", FIXTURE)
    same({"ping", "reader"} & set(svg_texts("--thread", "ping", FIXTURE)), {"ping"})


@test("files")
def a_truncated_trace_opens() -> None:
    store(load(FIXTURE)[:-40])
    for reader in READERS:
        assert "cut short; whole records end at byte" in run(ACTTRACE, *reader, TRACE)[1]
    check_schedule(Export())


@test("files")
def a_damaged_trace_names_the_cause() -> None:
    good = load(FIXTURE)
    for content, message in [
            (b"", "not a trace"), (b"#!/bin/sh\n" * 9, "not a trace"),
            (good[:8] + b"\2" + good[9:], "version 2"), (good[:30], "before its first record"),
            (good[:19] + b"\0" + good[20:], "byte 16 has an impossible size"),
            (good[:70] + b"?" + good[71:], "byte 56 has a wrong checksum"),
            (good[:16] + good[56:], "one start record"), (good[:-32] + good[16:], "out of order"),
            (good + b"\0", "after the end")]:
        store(content)
        for reader in READERS:
            assert message in run(ACTTRACE, *reader, TRACE, status=1)[1], message


@test("files")
def bad_arguments_are_refused() -> None:
    cases: list[tuple[int, str, list[str]]] = [
            (2, "say record", []), (2, "--format", ["export", "--format=xml", FIXTURE]),
            (2, "one trace file", ["report"]), (2, "no option --nope", ["plot", "--nope"]),
            (2, "not a time", ["report", "--to", "5", FIXTURE]),
            (2, "before --to", ["report", "--from=2s", "--to=1s", FIXTURE]),
            (2, "after the end", ["plot", "--from=100s", FIXTURE]),
            (2, "number of a VP", ["report", "--vp=-1", FIXTURE]),
            (1, "No such file", ["report", TRACE]), (1, "Is a directory", ["report", SCRATCH]),
            (125, "needs -o", ["record", "true"]), (125, "needs a value", ["record", "-o"]),
            (125, "not a size", ["record", "--buffer=1K"]),
            (125, '"x" is not one of', ["record", "--categories=mark,x"]),
            (125, "cannot write", ["record", "-o", f"{SCRATCH}/a/b", "echo", "ran"]),
            (125, "No space", ["record", "-o", "/dev/full", "echo", "ran"])]
    for status, message, arguments in cases:
        output, errors = run(ACTTRACE, *arguments, status=status)
        assert not output and message in errors, errors


@test("recording")
def the_status_is_the_commands() -> None:
    assert "nothing was traced" in record("sh", "-c", "exit 7", status=7)[1]
    same(report(TRACE), {})
    record("no-such-command", status=127)
    record(SCRATCH, status=126)
    record("sh", "-c", "kill $PPID; exec sleep 100", status=128 + signal.SIGTERM)


@test("recording")
def turns_are_in_order_across_vps() -> None:
    record(SUBJECT, "relay")
    check_relay(Export())


@test("recording")
def carriers_that_take_over_are_traced() -> None:
    record(SUBJECT, "pipe_relay")
    check_relay(Export())
    assert pj_dump(TRACE)


@test("recording")
def foreign_threads_are_traced() -> None:
    record(SUBJECT, "pthreads")
    export = Export()
    check_relay(export)
    assert not any("vp" in mark["args"] for mark in export.marks())
    same(len({mark["args"]["activation"] for mark in export.marks()}), RUNNERS)


@test("recording", "activations")
def it_works_with_actrun_and_a_shell() -> None:
    record(f"{OUT}/bin/actrun", "sh", "-c", f"sleep 0.001; {SUBJECT} pthreads; :")
    export = Export()
    check_relay(export)
    assert all("vp" in mark["args"] for mark in export.marks())


@test("recording")
def only_the_first_process_is_traced() -> None:
    assert "not 1 more" in record("sh", "-c", f"{SUBJECT} relay && {SUBJECT} names")[1]
    check_relay(Export())


@test("recording")
def a_forked_child_is_not_traced() -> None:
    run(SUBJECT, "unrecorded")
    record(SUBJECT, "forks")
    same([mark["name"] for mark in Export().marks()], ["parent", "parent"])
    same(list(report(TRACE)), ["main"])


@test("recording")
def a_killed_process_loses_nothing() -> None:
    record(SUBJECT, "killed", status=128 + signal.SIGKILL)
    same([mark["args"]["value"] for mark in Export().marks()], list(range(MARKS)))


@test("recording")
def dropped_events_are_counted_and_shown() -> None:
    _, errors = record("--no-kernel", "--categories=mark", "--buffer=4K", SUBJECT, "overflow")
    export = Export()
    assert export.dropped > MARKS / 2
    same(len(export.marks()) + export.dropped, 2 * MARKS)
    assert f" {export.dropped} events dropped" in errors
    assert f"dropped: {export.dropped} by the library" in run(ACTTRACE, "report", TRACE)[0]
    assert any(f"{export.dropped} events were dropped" in text for text in svg_texts(TRACE))
    same(sum(int(row[4].split()[1]) for row in pj_dump(TRACE)
             if row[0] == "Event" and row[4].startswith("dropped")), export.dropped)


@test("recording")
def the_scheduler_survives_full_rings() -> None:
    record("--no-kernel", "--buffer=4K", SUBJECT, "short_lives")
    assert Export().dropped
    assert pj_dump(TRACE)


@test("recording")
def probes_make_no_system_call() -> None:
    record("--no-kernel", "--buffer=64K", SUBJECT, "no_system_calls")
    export = Export()
    same(len(export.marks()) + export.dropped, 1 + MARKS)


@test("recording", "activations")
def categories_switch_at_run_time() -> None:
    record("--categories=none", SUBJECT, "categories")
    export = Export()
    same([(mark["track"], mark["name"]) for mark in export.marks()], [("main", "on")])
    same(export.states("stateless"), [])
    same(export.states("seen")[:2], ["ready: created", "running"])
    assert "stateless" in str(export.events) and "unseen" not in str(export.events)


@test("recording")
def names_stay_plain_text() -> None:
    plain = r'<b>&"q",#\x0a\x1b[2J\x5c\xffé'
    in_paje = r"<b>&\x22q\x22\x2c\x23\x0a\x1b[2J\x5c\xffé"
    record(SUBJECT, "names")
    same(sorted(report(TRACE)), [plain, "main"])
    same([(mark["track"], mark["name"]) for mark in Export().marks()], [(plain, plain)])
    same([(row[1], row[7]) for row in pj_dump(TRACE) if row[2] == "Section"],
         [(f"{in_paje} (2)", in_paje)])
    assert any(text.startswith(r'<b>&"q",#\x0a\x1b[2J') for text in svg_texts(TRACE))


@test("recording")
def instrumented_functions_nest_within_their_threads() -> None:
    record(f"{SUBJECT}-instrumented", "functions")
    export = Export()
    same(export.sections("one (functions)"), "count countdown countdown / / /")
    same(export.sections("two (functions)"), "count countdown countdown countdown / / / /")
    record("--categories=switch,mark", f"{SUBJECT}-instrumented", "functions")
    assert "one (functions)" not in Export().tracks


@test("recording")
def memory_does_not_grow_with_the_trace() -> None:
    limited = ("sh", "-c", 'ulimit -d 3072 && exec "$@" >/dev/null', "sh", ACTTRACE)
    run(*limited, "record", "-o", TRACE, "--no-kernel", "--buffer=64M", SUBJECT, "short_lives")
    assert os.path.getsize(TRACE) > 8 << 20
    for reader in READERS:
        run(*limited, *reader, TRACE)
    assert f" of {SHORT_LIVES + 1} threads" in run(ACTTRACE, "report", "--thread=1", TRACE)[0]


@test("activations")
def a_known_schedule_is_rebuilt_with_the_kernels_events() -> None:
    output, errors = record(SUBJECT, "schedule")
    assert "tracefs" not in errors and not os.listdir(INSTANCES)
    export = Export()
    check_schedule(export)
    same(export.slices("main")[0]["args"]["activation"], int(output))

    # On one clock, each of the kernel's events comes before the library hears of it.
    wanted = ["sched_act_block", "Block", "sched_act_unblock", "Unblock", "Restarted"]
    same([event["name"] for event in export.tracks["VP 0"] if event["name"] in wanted and
          event["args"].get("thread") == 4], wanted)
    on_cpus = [event for name in export.tracks if name.startswith("CPU") for event in
               export.slices(name)]
    same(len(on_cpus), len(export.slices("VP 0")))


@test("activations")
def without_access_to_tracefs_it_says_so() -> None:
    os.chmod(SCRATCH, 0o777)
    # The checkout may lie in a folder that only its owner can enter.
    run("cp", "--parents", "-L", ACTTRACE, SUBJECT, f"{OUT}/lib/libact.so.1", SCRATCH)
    run("chmod", "-R", "a+rX", SCRATCH)
    _, errors = run("prlimit", "--memlock=unlimited", "setpriv", "--reuid=65534",
                    SCRATCH + ACTTRACE, "record", "-o", TRACE, SCRATCH + SUBJECT, "schedule")
    assert "library's events only; cannot use tracefs: Permission denied" in errors
    check_schedule(Export())


@test("activations")
def a_block_names_its_fault() -> None:
    record(SUBJECT, "fault")
    assert "blocked: page fault" in Export().states("faulter")


@test("activations")
def each_moment_has_its_place() -> None:
    record(SUBJECT, "pipe_relay")
    export = Export()
    check_relay(export)
    for name in (f"runner {number}" for number in range(RUNNERS)):
        slices = export.slices(name)
        assert "blocked: read" in export.states(name)
        for first, second in itertools.pairwise(slices):
            same(first["ts"] + first["dur"], second["ts"])
        for event in slices:
            if event["name"] == "running":
                assert {"activation", "vp", "cpu"} <= event["args"].keys(), event


@test("stock")
def sched_switch_shows_blocks_without_activations() -> None:
    assert "no sched_act tracepoints" in record(SUBJECT, "pipe_relay")[1]
    check_relay(Export())
    assert re.search(r"\d  unknown\n", run(ACTTRACE, "report", "--thread=runner*", TRACE)[0])


@test("stock")
def a_killed_recorder_leaves_a_trace_and_is_cleaned_up_after() -> None:
    record("sh", "-c", "kill -KILL $PPID", status=-signal.SIGKILL)
    assert "cut short" in run(ACTTRACE, "report", TRACE)[1]
    assert os.listdir(INSTANCES)
    record("true")
    same(os.listdir(INSTANCES), [])


def main() -> int:
    tests = [function for group in sys.argv[1:] for function in GROUPS[group]]
    for name in [name for name in os.environ if name.startswith("ACT_")]:
        del os.environ[name]
    os.environ["ACT_BACKEND"] = "kernel" if "activations" in sys.argv else "stock"

    failed = False
    print(f"1..{len(tests)}")
    for number, function in enumerate(tests, 1):
        os.mkdir(SCRATCH)
        try:
            function()
            print("ok", number, function.__name__, flush=True)
        except Exception:
            import traceback
            failed = True
            print(re.sub("(?m)^", "# ", traceback.format_exc()[:4000].rstrip()))
            print("not ok", number, function.__name__, flush=True)
        finally:
            run("rm", "-r", SCRATCH)
    return failed


if __name__ == "__main__":
    sys.exit(main())
