#!/bin/bash
# SPDX-License-Identifier: MIT
# Install a fresh copy of the sources, with make and as packages. Then delete the copy, and use
# what was installed, on the host and in the guest. The tests build on one another, in $scratch.

# shellcheck source=tests/vm/tap.sh
. "$(dirname "$0")/../vm/tap.sh"

set -o pipefail
unset "${!ACT_@}" LD_LIBRARY_PATH PKG_CONFIG_PATH

# An empty cache shows whether a kernel was unpacked or built.
fresh_make() {
	env -u MAKEFLAGS -u O -u PREFIX -u DESTDIR -u LIBDIR XDG_CACHE_HOME="$scratch/cache" \
		make -s -C "$scratch/source" -j"$(nproc)" "$@"
}

# build_programs PREFIX FOLDER [LIBRARY_PATH]: through pkg-config, which must be pointed at PREFIX.
# FOLDER/run then runs them.
build_programs() {
	local native posix

	read -r -a native < <(pkg-config --cflags --libs libact)
	read -r -a posix < <(pkg-config --cflags --libs libact-pthread)
	mkdir "$2"
	cd "$2"
	cp "$ROOT"/{examples/hello.c,tests/actrun/probe.c} .
	cc -Wall -Werror -o hello hello.c "${native[@]}"
	c++ -Wall -Werror -x c++ -o hello++ hello.c "${native[@]}"
	cc -D_GNU_SOURCE -o linked probe.c "${posix[@]}"
	cc -D_GNU_SOURCE -o plain probe.c
	cat >run <<-END
		cd "$2" && "$1/bin/actrun" ./plain || exit
		${3:+export LD_LIBRARY_PATH="$3"}
		./linked && ./hello && ./hello++
	END
}

# check_output KERNEL: $tmp/out is from a "run" script.
check_output() {
	printf '%s\n' libact{,,,} "Hello from libact, on $1"{,} | diff - "$tmp/out"
}

test_1_install() {
	mkdir "$scratch/source"
	"$ROOT/scripts/sources" . | tar -C "$ROOT" -cT - | tar -C "$scratch/source" -x
	fresh_make install PREFIX="$scratch/prefix" LIBDIR="$scratch/prefix/lib64"
	[[ ! -e $scratch/cache ]]

	cd "$scratch/prefix"
	ls bin/actrun lib64/libact.a share/man/man{1/actrun.1,2/act_{ctl,restart}.2,7/libact.7}
	[[ share/man/man3/act_join.3 -ef share/man/man3/act_create.3 ]]
	diff -r include "$ROOT/include"
	for library in libact libact-pthread; do
		[[ lib64/$library.so -ef lib64/$library.so.1 ]]
		[[ $(readelf -d "lib64/$library.so") == *"soname: [$library.so.1]"* ]]
	done
	[[ $(nm -D lib64/libact.so) == *act_create@@ACT_1.0* ]]
}

test_2_staged_install_and_uninstall() {
	local stage="$tmp/a stage"

	mkdir -p "$stage/opt/include/linux"
	touch "$stage/opt/include/linux/other.h"
	fresh_make install DESTDIR="$stage" PREFIX=/opt
	grep -qx prefix=/opt "$stage/opt/lib/pkgconfig/libact.pc"
	expect 1 grep -rlF "$stage" "$stage"
	"$stage/opt/bin/actrun" --version

	fresh_make uninstall DESTDIR="$stage" PREFIX=/opt
	[[ $(find "$stage" -mindepth 1 ! -type d -o -name '*act*') == "$stage/opt/include/linux/other.h" ]]

	expect 2 fresh_make install DESTDIR="$stage" PREFIX=relative
	grep -q 'PREFIX is "relative", not an absolute path' "$tmp/err"
}

test_3_packages() {
	local package

	fresh_make deb
	[[ ! -e $scratch/cache ]]
	for package in libact1 libact-dev libact-tools; do
		cp "$scratch/source/build/${package}_"*_amd64.deb "$tmp/$package.deb"
		dpkg-deb -x "$tmp/$package.deb" "$scratch/unpacked"
		dpkg-deb --fsys-tarfile "$tmp/$package.deb" | tar -t >"$tmp/$package"
	done
	grep -q '/libact-pthread\.so\.1$' "$tmp/libact1"
	grep -q '/libact\.pc$' "$tmp/libact-dev"
	grep -q '/bin/actrun$' "$tmp/libact-tools"
	[[ $(dpkg-deb -f "$tmp/libact1.deb" Depends) == *'libc6 (<< 2.37)'* ]]

	# They hold what `make install` installs, with no broken link.
	diff <(find "$scratch/prefix" ! -type d -printf '%f\n' | sort) \
		<(find "$scratch/unpacked" ! -type d ! -path '*/share/doc/*' -printf '%f\n' |
			sed 's/\.gz$//' | sort)
	[[ ! $(find "$scratch/unpacked" -xtype l) ]]
}

test_4_build_without_the_sources() {
	local libdir=$scratch/unpacked/usr/lib/x86_64-linux-gnu

	rm -r "$scratch/source"
	PKG_CONFIG_LIBDIR=$scratch/prefix/lib64/pkgconfig \
		build_programs "$scratch/prefix" "$scratch/from-prefix"
	PKG_CONFIG_LIBDIR=$libdir/pkgconfig PKG_CONFIG_SYSROOT_DIR=$scratch/unpacked \
		build_programs "$scratch/unpacked/usr" "$scratch/from-packages" "$libdir"
}

test_5_headers_stand_alone() {
	local header

	cd "$scratch/prefix/include"
	shopt -s globstar
	for header in **/*.h; do
		cc -std=c11 -Wall -Wextra -Werror -I. -fsyntax-only -x c - <<<"#include <$header>"
		c++ -std=c++11 -Wall -Wextra -Werror -I. -fsyntax-only -x c++ - <<<"#include <$header>"
	done
}

test_6_run_on_the_host() {
	local folder

	cd "$scratch/from-prefix"
	cc -I../prefix/include -o "$tmp/static" hello.c ../prefix/lib64/libact.a
	export ACT_BACKEND=stock
	[[ $("$tmp/static") == 'Hello from libact, on a stock kernel' ]]
	for folder in "$scratch"/from-{prefix,packages}; do
		expect 0 sh "$folder/run"
		check_output 'a stock kernel'
	done
}

test_7_run_in_the_guest() {
	local folder

	for folder in "$scratch"/from-{prefix,packages}; do
		expect 0 "$ROOT/scripts/vm" --timeout 300 -- env ACT_BACKEND=kernel sh "$folder/run"
		check_output 'scheduler activations'
	done
}

run_tests
