#!/bin/bash
# SPDX-License-Identifier: MIT
# Each numbered rule of docs/kernel-abi.md has a test named after it, and each such test a rule.

set -euo pipefail
cd "$(dirname "$0")"

rules=$(sed -n 's/^- \*\*\([A-Z][0-9]\+\)\*\*.*/\1/p' ../../docs/kernel-abi.md | sort -u)
tested=$(sed -n 's/^TEST_F(act, \([A-Z][0-9]\+\)_.*/\1/p' ./*_test.c | sort -u)

# report NUMBER NAME CULPRITS
report() {
	[[ $rules && ! $3 ]] || printf '# %s\nnot ' "${3//$'\n'/ }"
	echo "ok $1 $2"
}

echo 1..2
report 1 "every rule has a test" "$(comm -23 <(echo "$rules") <(echo "$tested"))"
report 2 "every test names a rule that exists" "$(comm -13 <(echo "$rules") <(echo "$tested"))"
