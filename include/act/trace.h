/* SPDX-License-Identifier: MIT */
/*
 * Tracing: the application's side of acttrace(1).
 *
 * Everything here may be used from any thread, and does nothing unless the process runs under
 * `acttrace record`. The marks may also be used in signal handlers and policies.
 */
#ifndef ACT_TRACE_H
#define ACT_TRACE_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Categories */
#define ACT_TRACE_SWITCH 0x1 /* switches, upcalls, idle VPs and the kernel's events */
#define ACT_TRACE_WAIT 0x2 /* why a thread waits, and when it is ready; implies SWITCH */
#define ACT_TRACE_MARK 0x4 /* the marks below */
#define ACT_TRACE_FUNCTION 0x8 /* code compiled with -finstrument-functions */
#define ACT_TRACE_ALL 0xf

/* Labels are copied, and cut to fit this size. */
#define ACT_TRACE_LABEL_SIZE 48

/* The categories that are being recorded; 0 without a recorder. Never switches. */
unsigned int act_trace_categories(void);

/* Record these from now on. EINVAL: an unknown bit. ENOTCONN: there is no recorder. */
int act_trace_set_categories(unsigned int categories);

/*
 * An instant with a number, and the two ends of a section. Sections nest within their thread.
 * While marks are off, each takes at most three instructions and evaluates no argument.
 */
#define act_trace_mark(label, value) ACT_TRACE_IF_MARKING(act_trace_record_mark(label, value))
#define act_trace_begin(label) ACT_TRACE_IF_MARKING(act_trace_record_begin(label))
#define act_trace_end() ACT_TRACE_IF_MARKING(act_trace_record_end())

/* The same as functions, for languages without macros. */
void act_trace_record_mark(const char *label, int64_t value);
void act_trace_record_begin(const char *label);
void act_trace_record_end(void);

/* Private. */
extern unsigned char act_trace_active;

#define ACT_TRACE_IF_MARKING(call)                                                  \
	do {                                                                        \
		unsigned char act_trace_on_;                                        \
		__asm__ __volatile__("test{b %2, %1| %1, %2}"                       \
				     : "=@ccnz"(act_trace_on_)                      \
				     : "m"(act_trace_active), "i"(ACT_TRACE_MARK)); \
		if (__builtin_expect(act_trace_on_, 0))                             \
			(call);                                                     \
	} while (0)

#ifdef __cplusplus
}
#endif

#endif /* ACT_TRACE_H */
