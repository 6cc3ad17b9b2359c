/* SPDX-License-Identifier: MIT */
/* The bits of the cancellation word in a glibc TCB. tcb.c knows where it is. */
#ifndef LIBACT_GLIBC_CANCEL_H
#define LIBACT_GLIBC_CANCEL_H

#define CANCEL_DISABLED 0x01
/* Also set for the length of a system call that is a cancellation point. */
#define CANCEL_ASYNCHRONOUS 0x02
/* Without CANCEL_PENDING, the thread does not leave such a call until it is interrupted. */
#define CANCEL_REQUESTED 0x04
#define CANCEL_PENDING 0x08
#define CANCEL_EXITING 0x10 /* it is unwinding already */

#endif /* LIBACT_GLIBC_CANCEL_H */
