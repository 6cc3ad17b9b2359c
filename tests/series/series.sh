#!/bin/bash
# SPDX-License-Identifier: MIT
# The patch series: it applies, holds today's sources, and passes checkpatch.

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/../vm/tap.sh"

write_series() {
	export O=$tmp
	expect 0 "$ROOT/scripts/series"
}

test_git_am_gives_the_sources() {
	local pristine file tree=$tmp/tree

	write_series
	pristine=$("$ROOT/scripts/kernel-source")
	mkdir "$tree"
	cd "$pristine" || return
	sed -n 's,^--- a/,,p' "$tmp"/series/*.patch | sort -u | while read -r file; do
		[[ ! -e $file ]] || cp --parents "$file" "$tree"
	done

	cd "$tree" || return
	export GIT_CONFIG_GLOBAL=/dev/null GIT_{AUTHOR,COMMITTER}_{NAME,EMAIL}=test
	git init --quiet
	git add --force .
	git commit --quiet --message pristine
	git am --quiet "$tmp"/series/*.patch

	diff -r --exclude Makefile "$ROOT/kmod" kernel/sched/activations
	cmp "$ROOT/include/linux/sched_act.h" include/uapi/linux/sched_act.h
	for file in "$ROOT"/tests/kselftest/*.[chS]; do
		cmp "$file" "tools/testing/selftests/sched_act/${file##*/}"
	done
	cmp "$ROOT/tests/kmod/sched_act_test.c" tools/testing/selftests/sched_act/*/sched_act_test.c
	diff <(grep -oE '\*\*[A-Z][0-9]+\*\*' "$ROOT/docs/kernel-abi.md") \
		<(grep -oE '\*\*[A-Z][0-9]+\*\*' Documentation/scheduler/sched-act.rst)

	[[ $(git log --format='%an <%ae>' | sed '$d' | sort -u | wc -l) == 1 ]]
	[[ ! $(git log --grep '^Signed-off-by:') ]]
}

test_it_applies_and_passes_checkpatch() {
	write_series
	expect 0 "$ROOT/scripts/series-check" apply checkpatch
}

test_a_patch_that_needs_fuzz_is_refused() {
	write_series
	# The first line of context, which patch(1) would be content to ignore.
	sed -i '0,/^ #include/s//& /' "$tmp"/series/0001-*.patch
	expect 1 "$ROOT/scripts/series-check" apply
	grep -q '0001-.* does not apply' "$tmp/err"
}

test_bad_style_is_refused() {
	write_series
	find "$tmp/series" -name '*.patch' ! -name '0001-*' -delete
	sed -i 's/^+\tif (/+\tif(/' "$tmp"/series/0001-*.patch
	expect 123 "$ROOT/scripts/series-check" checkpatch
	grep -q SPACING "$tmp/out"
}

run_tests
