/* SPDX-License-Identifier: MIT */
/* A function is exported under each version that glibc has for it, so that any binary binds. */
#ifndef LIBACT_PTHREAD_EXPORT_H
#define LIBACT_PTHREAD_EXPORT_H

/* @fn, as the @name of programs that were linked against an older glibc. */
#define EXPORT_OLD(fn, name, version) __asm__(".symver " #fn ", " #name "@GLIBC_" version)

#define EXPORT(fn, version) __asm__(".symver " #fn ", " #fn "@@GLIBC_" version ", remove")

#define EXPORT_BOTH(fn, old, version) \
	EXPORT_OLD(fn, fn, old);      \
	EXPORT(fn, version)

/* One of those that got a second version when libpthread became part of libc. */
#define EXPORT_MOVED(fn, old) EXPORT_BOTH(fn, old, "2.34")

/* The alias with two underscores that the first releases had. */
#define EXPORT_UNDERSCORED(fn) __asm__(".symver " #fn ", __" #fn "@GLIBC_2.2.5")

#endif /* LIBACT_PTHREAD_EXPORT_H */
