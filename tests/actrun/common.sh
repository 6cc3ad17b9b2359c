# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2034

# shellcheck source=tests/vm/tap.sh
. "$(dirname "${BASH_SOURCE[0]}")/../vm/tap.sh"

out=$(realpath "${O:-build}")
actrun=$out/bin/actrun
probe=$out/tests/actrun/probe-dynamic
unset "${!ACT_@}" LD_PRELOAD

# refused STATUS MESSAGE COMMAND...: nothing runs, and actrun's one line matches MESSAGE.
refused() {
	expect "$1" "${@:3}"
	[[ ! -s $tmp/out && $(wc -l <"$tmp/err") == 1 ]]
	grep -q "^actrun: .*$2" "$tmp/err"
}

# on_libact COMMAND...: it runs the probe, whose threads are libact's.
on_libact() {
	expect 0 "$@"
	[[ $(<"$tmp/out") == $'libact\nlibact' ]]
}
