#!/bin/bash
# SPDX-License-Identifier: MIT
# Usage: run-example.sh PROGRAM
#
# Report, as TAP, on a program that checks its own result.

set -o pipefail
echo 1..1
"$1" 2>&1 | sed 's/^/# /' || printf 'not '
echo "ok 1 ${1##*/}"
