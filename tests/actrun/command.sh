#!/bin/bash
# SPDX-License-Identifier: MIT
# actrun's options, refusals and transparency, on any kernel.
# shellcheck disable=SC2016 # scripts for the programs under test

# shellcheck source=tests/actrun/common.sh
. "$(dirname "$0")/common.sh"

# script NAME LINE...
script() {
	printf '%s\n' "${@:2}" >"$tmp/$1"
	chmod +x "$tmp/$1"
}

# patched OFFSET BYTES: make $tmp/patched, a probe with other bytes in its ELF header.
patched() {
	cp "$probe" "$tmp/patched"
	printf '%b' "$2" | dd of="$tmp/patched" bs=1 seek="$1" conv=notrunc status=none
}

test_threads_are_libacts() {
	[[ $("$probe") == $'NPTL\nNPTL' ]]
	on_libact "$actrun" "$probe"
	[[ ! -s $tmp/err ]]
}

test_help_and_version() {
	expect 0 "$actrun" --help
	for option in vps quantum policy require-kernel stats help version; do
		grep -q -- "^  --$option " "$tmp/out"
	done
	expect 0 "$actrun" --version
	grep -qx 'actrun (libact) [0-9]*\.[0-9]*\.[0-9]*' "$tmp/out"
}

test_options_override_the_environment() {
	expect 0 env ACT_VPS=bad "$actrun" --vps 3 --quantum=2ms --policy steal --stats \
		printenv ACT_VPS ACT_QUANTUM ACT_POLICY ACT_STATS
	[[ $(<"$tmp/out") == $'3\n2ms\nsteal\n1' ]]
	on_libact env ACT_VPS=5 "$actrun" --stats "$probe"
	grep -q '^libact: backend=[a-z]* vps=5 threads_created=2 ' "$tmp/err"
}

test_bad_options() {
	refused 125 'name a program' "$actrun"
	refused 125 'name a program' "$actrun" --stats --
	refused 125 'unknown option --fast' "$actrun" --fast "$probe"
	refused 125 'unknown option -xy' "$actrun" --stats -xy "$probe"
	refused 125 'unknown option --stats=2' "$actrun" --stats=2 "$probe"
	refused 125 '--vps needs a value' "$actrun" --vps
	refused 125 '--vps needs a value' "$actrun" --vps '' "$probe"
	for value in 0 -1 2x 99999 4294967297; do
		refused 125 "--vps is \"$value\"" "$actrun" --vps "$value" "$probe"
	done
	for value in 0ms 5 fast -1ms; do
		refused 125 "--quantum is \"$value\"" "$actrun" --quantum "$value" "$probe"
	done
	refused 125 '--policy is "best"' "$actrun" --policy best "$probe"
}

test_bad_environment() {
	for variable in ACT_VPS ACT_QUANTUM ACT_POLICY ACT_BACKEND; do
		refused 125 "$variable is \"bad\"" env "$variable=bad" "$actrun" "$probe"
	done
}

test_unknown_glibc() {
	refused 125 'glibc 2.99 is unknown' env LD_PRELOAD="$out/tests/actrun/other-glibc.so" \
		"$actrun" "$probe"
}

test_missing_or_not_executable() {
	refused 127 'No such file' "$actrun" "$tmp/absent"
	refused 127 'No such file' "$actrun" ''
	refused 127 'absent: No such file' env PATH="$tmp" "$actrun" absent
	refused 126 'Is a directory' "$actrun" "$tmp"
	install -m 644 "$probe" "$tmp/probe"
	refused 126 'Permission denied' "$actrun" "$tmp/probe"
	refused 126 'Permission denied' env PATH="$tmp" "$actrun" probe
}

test_path_search() {
	mkdir -p "$tmp/folder/probe" "$tmp/bin"
	cp "$probe" "$tmp/bin/probe"
	on_libact env PATH="$tmp/absent:$tmp/folder:$tmp/bin" "$actrun" probe
	on_libact env -C "$tmp/bin" PATH="$tmp/absent:" "$actrun" probe
}

test_static_and_foreign_programs() {
	refused 126 'probe-static is statically linked' "$actrun" "${probe%-*}-static"
	refused 126 'is statically linked' "$actrun" "${probe%-*}-static-pie"
	refused 126 'does not use glibc.*ld-musl' "$actrun" "${probe%-*}-musl"
	patched 4 '\1'
	refused 126 'is not an x86-64 program' "$actrun" "$tmp/patched"
	patched 18 '\267'
	refused 126 'is not an x86-64 program' "$actrun" "$tmp/patched"
	patched 39 '\177'
	refused 126 'is a damaged ELF file' "$actrun" "$tmp/patched"
}

test_privileged_programs() {
	install -m 4700 "$probe" "$tmp/probe"
	refused 126 'is setuid' "$actrun" "$tmp/probe"
	install -m 2710 "$probe" "$tmp/probe"
	refused 126 'is setgid' "$actrun" "$tmp/probe"
}

test_scripts() {
	script direct "#! $probe argument"
	on_libact "$actrun" "$tmp/direct"
	script plain "exec $probe"
	on_libact "$actrun" "$tmp/plain"

	script static "#!${probe%-*}-static"
	refused 126 'its interpreter .*probe-static is statically linked' "$actrun" "$tmp/static"
	script nested "#!$tmp/static"
	refused 126 'nested: its interpreter .* is statically linked' "$actrun" "$tmp/nested"
	script by-env '#!/usr/bin/env -S A=1 probe-static'
	refused 126 'is statically linked' env PATH="${probe%/*}" "$actrun" "$tmp/by-env"
	install -m 4700 "$probe" "$tmp/probe"
	script setuid "#!$tmp/probe"
	refused 126 'its interpreter .* is setuid' "$actrun" "$tmp/setuid"
	script orphan "#!$tmp/absent"
	refused 126 'its interpreter .*absent .*No such file' "$actrun" "$tmp/orphan"
	script loop "#!$tmp/loop"
	refused 126 'too many levels' "$actrun" "$tmp/loop"
}

test_arguments_and_input_pass_through() {
	expect 0 "$actrun" -- sh -c 'printf "[%s]" "$0" "$@"; cat' name --vps '' 'a b' <<<input
	[[ $(<"$tmp/out") == '[name][--vps][][a b]input' ]]
}

test_status_and_process_pass_through() {
	expect 42 "$actrun" sh -c 'exit 42'
	expect 143 "$actrun" sh -c 'kill -TERM $$'
	"$actrun" sh -c 'echo $$' >"$tmp/out" &
	wait $!
	[[ $(<"$tmp/out") == "$!" ]]
}

test_signal_state_and_descriptors_pass_through() {
	local launch=(env --ignore-signal=HUP --block-signal=USR2)
	local show=(grep -E '^Sig(Blk|Ign)' /proc/self/status)

	diff <("${launch[@]}" "${show[@]}") <("${launch[@]}" "$actrun" "${show[@]}")
	ls /proc/self/fd >"$tmp/expected"
	"$actrun" ls /proc/self/fd >"$tmp/out"
	cmp "$tmp/expected" "$tmp/out"
}

test_other_preloads_stay() {
	expect 0 env LD_PRELOAD=libm.so.6 "$actrun" "$actrun" printenv LD_PRELOAD
	[[ $(<"$tmp/out") == "libm.so.6:$out/lib/libact-pthread.so.1" ]]
}

test_library_is_found_beside_the_command() {
	ln -s "$actrun" "$tmp/link"
	on_libact env -C / "$tmp/link" "$probe"

	mkdir -p "$tmp/copy/"{bin,lib}
	cp "$actrun" "$tmp/copy/bin"
	cp "$out/lib/libact.so.1" "$tmp/copy/lib"
	refused 125 'copy/lib/libact-pthread.so.1: No such file' "$tmp/copy/bin/actrun" "$probe"
	cp "$out/lib/libact-pthread.so.1" "$tmp/copy/lib"
	on_libact "$tmp/copy/bin/actrun" "$probe"
	mv "$tmp/copy" "$tmp/a copy"
	refused 125 'a space or a colon' "$tmp/a copy/bin/actrun" "$probe"
}

run_tests
