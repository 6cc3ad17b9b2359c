# SPDX-License-Identifier: MIT
"""gdb commands for libact: `act threads` and `act backtrace`.

They work on a live process and on a core file, and change nothing in either.
They need libact's debug information.
"""
from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any, Iterator

import gdb  # type: ignore[import]
from gdb.unwinder import Unwinder, register_unwinder  # type: ignore[import]

LIFE_USED = 0x1
LIFE_EXITED = 0x8
# In a core file, gdb takes the id in each thread's TCB for a kernel task's.
FIRST_FAKE_TID = 0x1000000
# struct context_frame, after the floating-point control words.
SAVED_REGISTERS = ("r15", "r14", "r13", "r12", "rbx", "rbp", "rip")
WAITS = {
    "WAIT_MUTEX": "for mutex",
    "WAIT_COND": "on condition",
    "WAIT_SEM": "on semaphore",
    "WAIT_READ": "to read-lock",
    "WAIT_WRITE": "to write-lock",
    "WAIT_BARRIER": "at barrier",
    "WAIT_ONCE": "for a once function",
    "WAIT_JOIN": "to join",
    "WAIT_SLEEP": "in a sleep",
}


def libact_global(name: str) -> Any:
    symbol = gdb.lookup_global_symbol(name) or gdb.lookup_static_symbol(name)
    if symbol is None:
        raise gdb.GdbError("libact is not loaded, or has no debug information.")
    return symbol.value()


def enumerator(enum: str, value: Any) -> str:
    return str(value.cast(gdb.lookup_type(f"enum {enum}")))


def chain(first: Any, link: str) -> Iterator[Any]:
    while first:
        yield first
        first = first[link]


def name_of(thread: Any) -> str:
    raw = bytes(gdb.selected_inferior().read_memory(thread["name"].address,
                                                    thread["name"].type.sizeof))
    text = raw.split(b"\0")[0].decode(errors="replace")
    return "".join(c if c.isprintable() else "?" for c in text)


def address_of(address: int) -> str:
    """The address, and the variable that it lies in if there is one."""
    return str(gdb.Value(address).cast(gdb.lookup_type("void").pointer()))


@dataclass
class Thread:
    number: int
    value: Any

    @property
    def title(self) -> str:
        return f'{self.number} "{name_of(self.value)}"'


class Snapshot:
    """The threads of the stopped program, numbered by the age of their slots."""

    def __init__(self) -> None:
        slots = list(chain(libact_global("act__runtime")["threads"], "next_thread"))
        live = (value for value in reversed(slots) if int(value["life"]) & LIFE_USED)
        self.threads = {int(value): Thread(n, value) for n, value in enumerate(live, 1)}
        vps = chain(libact_global("act__vps")["all"], "next_vp")
        self.vp_of = {int(vp["current"]): int(vp["index"]) for vp in vps}

    def title(self, address: int) -> str:
        thread = self.threads.get(address)
        return f"thread {thread.title}" if thread else "a thread that has ended"

    def wait(self, thread: Any) -> str:
        kind = enumerator("wait_kind", thread["wait_kind"])
        text = f"waiting {WAITS.get(kind, kind)}"
        queue = int(thread["waitq"])
        if kind == "WAIT_MUTEX":
            mutex_type = gdb.lookup_type("act_mutex_t")
            address = queue - mutex_type["waiters"].bitpos // 8
            owner = int(gdb.Value(address).cast(mutex_type.pointer())["owner"]) & ~1
            text += f" {address_of(address)}"
            text += f", held by {self.title(owner)}" if owner else ""
        elif kind == "WAIT_JOIN":
            text += f" {self.title(int(thread['joining']))}"
        elif kind not in ("WAIT_ONCE", "WAIT_SLEEP"):
            text += f" {address_of(queue)}"
        return text + (", with a deadline" if thread["timer"]["heap"] else "")

    def state(self, thread: Any) -> str:
        if int(thread["life"]) & LIFE_EXITED:
            return "exited, and not joined"
        if enumerator("wake", thread["wake"]) == "WAKE_WAITING":
            return self.wait(thread)
        if thread["foreign"]:
            return f"on its own kernel task {int(thread['tid'])}"
        if thread["block_id"]:
            call = int(thread["block_syscall"])
            return "{} in {} on task {}".format(
                "unblocked" if thread["scheduled"] else "blocked",
                f"system call {call}" if call >= 0 else "a page fault",
                int(thread["block_id"]) & 0xFFFFFFFF)
        if int(thread) in self.vp_of:
            return f"running on VP {self.vp_of[int(thread)]}"
        return "ready"

    def select(self, word: str) -> list[Thread]:
        threads = [thread for thread in self.threads.values()
                   if word in ("all", str(thread.number), name_of(thread.value))]
        if not threads:
            raise gdb.GdbError(f'No libact thread has the number or name "{word}".')
        return threads


@dataclass
class FrameId:
    sp: Any
    pc: Any


class Graft(Unwinder):  # type: ignore[misc]
    """Makes a saved context the caller of the innermost frame.

    Unlike writing to the registers, this also works on a core file.
    """

    def __init__(self) -> None:
        super().__init__("libact")
        self.registers: dict[str, int] = {}

    def __call__(self, frame: Any) -> Any:
        if not self.registers or frame.level() != 0:
            return None
        pointer = gdb.lookup_type("void").pointer()
        # Just inside the saved stack, so that gdb finds the frames in order.
        inner = gdb.Value(self.registers["rsp"] - 8).cast(pointer)
        info = frame.create_unwind_info(FrameId(inner, frame.read_register("rip")))
        for name, value in self.registers.items():
            info.add_saved_register(name, gdb.Value(value).cast(frame.read_register(name).type))
        return info


GRAFT = Graft()


def frames(first: Any) -> Iterator[Any]:
    while first is not None:
        yield first
        first = first.older()


def print_frames(stack: list[Any]) -> None:
    for level, frame in enumerate(stack):
        place = frame.find_sal()
        where = f" at {place.symtab.filename}:{place.line}" if place.symtab else ""
        name = frame.name() or "??"
        if frame.type() == gdb.SIGTRAMP_FRAME:
            name, where = "<upcall>" if name == "act__upcall_entry" else "<signal>", ""
        print(f"#{level:<3}{frame.pc():#018x} in {name}{where}")


def backtrace_saved(sp: int) -> None:
    size = 8 * (1 + len(SAVED_REGISTERS))
    words = struct.unpack(f"<8x{len(SAVED_REGISTERS)}Q",
                          gdb.selected_inferior().read_memory(sp, size))
    GRAFT.registers = dict(zip(SAVED_REGISTERS, words), rsp=sp + size)
    gdb.invalidate_cached_frames()
    try:
        stack = list(frames(gdb.newest_frame()))
        # The real innermost frame, and those inlined into it, are another thread's.
        own = next(i for i, frame in enumerate(stack) if frame.type() != gdb.INLINE_FRAME)
        print_frames(stack[own + 1:])
    finally:
        GRAFT.registers = {}
        gdb.invalidate_cached_frames()


def find_task(thread: Any) -> Any:
    """Select and return the kernel task that has the registers of `thread`, or None."""
    tid = int(thread["tid"]) if thread["foreign"] else int(thread["block_id"]) & 0xFFFFFFFF
    for task in gdb.selected_inferior().threads():
        if task.ptid[1] >= FIRST_FAKE_TID or (tid and task.ptid[1] != tid):
            continue
        task.switch()
        frame = gdb.newest_frame()
        # A spare that has never run has its maker's thread pointer, and no code address.
        if frame.pc() and int(frame.read_register("fs_base")) == int(thread["context"]["tcb"]):
            return task
    return None


def backtrace(thread: Any) -> None:
    sp = int(thread["context"]["sp"])
    if int(thread["life"]) & LIFE_EXITED:
        return
    if sp and not thread["foreign"]:
        backtrace_saved(sp)
    elif find_task(thread):
        print_frames(list(frames(gdb.newest_frame())))
    else:
        print("It is in the middle of a switch; step, and try again.")


class Act(gdb.Command):  # type: ignore[misc]
    """Inspect the threads of libact."""

    def __init__(self) -> None:
        super().__init__("act", gdb.COMMAND_STATUS, prefix=True)


class Threads(gdb.Command):  # type: ignore[misc]
    """List every libact thread with its state and what it waits for.
Usage: act threads"""

    def __init__(self) -> None:
        super().__init__("act threads", gdb.COMMAND_STATUS)

    def invoke(self, argument: str, from_tty: bool) -> None:
        snapshot = Snapshot()
        print(f"{'Id':<5}{'Address':<16}{'Name':<17}{'Prio':<6}State")
        for address, thread in snapshot.threads.items():
            print(f"{thread.number:<4} {address:<#15x} {name_of(thread.value):<16} "
                  f"{int(thread.value['node']['priority']):<5} {snapshot.state(thread.value)}")


class Backtrace(gdb.Command):  # type: ignore[misc]
    """Print the stack of a libact thread.
Usage: act backtrace ID|NAME|all"""

    def __init__(self) -> None:
        super().__init__("act backtrace", gdb.COMMAND_STACK)

    def invoke(self, argument: str, from_tty: bool) -> None:
        if not argument.strip():
            raise gdb.GdbError("Usage: act backtrace ID|NAME|all")
        snapshot = Snapshot()
        selected = gdb.selected_thread()
        try:
            for thread in snapshot.select(argument.strip()):
                print(f"\nThread {thread.title}: {snapshot.state(thread.value)}")
                backtrace(thread.value)
        finally:
            selected.switch()


register_unwinder(None, GRAFT, replace=True)
Act()
Threads()
Backtrace()
