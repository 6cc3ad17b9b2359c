#!/bin/bash
# SPDX-License-Identifier: MIT
# The manual is well formed, and covers the library and actrun.

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/../vm/tap.sh"

out=$(realpath "${O:-build}")
cd "$ROOT" || exit

test_pages_are_well_formed() {
	command -v mandoc
	mandoc -T lint -W warning man/*.[1-8] | sed '/date in the future/d' >"$tmp/out"
	[[ ! -s $tmp/out ]]
}

test_every_exported_function_has_a_page() {
	nm -D --defined-only "$out/lib/libact.so" |
		sed -n 's/.* T \(act_[a-z][a-z0-9_]*\).*/\1/p' | sort >"$tmp/exported"
	grep -qx act_create "$tmp/exported"
	sed -n '/^\.SH NAME/,/\\- /p' man/*.3 | grep -o 'act_[a-z0-9_]*' | sort -u >"$tmp/named"
	comm -23 "$tmp/exported" "$tmp/named" >"$tmp/out"
	[[ ! -s $tmp/out ]]
}

test_every_option_of_actrun_is_described() {
	"$out/bin/actrun" --help | grep -o -- '--[a-z-]*' | sort -u >"$tmp/options"
	sed -n '/^\.BI\? \\-\\-/{s/\\//g; s/^[^ ]* //; s/ .*//; p}' man/actrun.1 | sort |
		diff "$tmp/options" -
}

run_tests
