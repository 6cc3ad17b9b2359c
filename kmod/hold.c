// SPDX-License-Identifier: GPL-2.0-only
/*
 * Whether an activation may be left asleep where it is.
 *
 * The mark on a wait vouches for the function that waits. This file vouches for
 * its callers: between plain I/O on a descriptor and the wait of that very file
 * they take no lock, with the exceptions that are tested for here.
 *
 * A second thread can defeat the test with dup2() while a file system waits on a pipe
 * or socket of its own. But whoever has that descriptor can stall the call anyway.
 */
#include <linux/fdtable.h>
#include <linux/net.h>
#include <linux/unistd.h>
#include <net/inet_connection_sock.h>
#include <net/sock.h>

#include "engine.h"
#include "x86/arch.h"

static bool in_plain_io(void)
{
	switch (sched_act_arch_syscall(current)) {
	case __NR_read:
	case __NR_readv:
	case __NR_preadv2:
	case __NR_write:
	case __NR_writev:
	case __NR_pwritev2:
	case __NR_recvfrom:
	case __NR_recvmsg:
	case __NR_recvmmsg:
	case __NR_sendto:
	case __NR_sendmsg:
	case __NR_sendmmsg:
	case __NR_accept:
	case __NR_accept4:
	case __NR_connect:
		return !in_compat_syscall();
	default:
		return false;
	}
}

/* Other protocols share the generic waits, and hold their own locks across them. */
static bool can_hold_socket(struct sock *sk)
{
	/* A corked UDP send waits for memory with the socket locked. */
	if (sock_owned_by_user_nocheck(sk))
		return false;
	if (sk_is_tcp(sk))
		return !inet_csk_has_ulp(sk);

	return sk_is_udp(sk) || sk->sk_family == AF_UNIX;
}

static bool can_hold_file(struct file *file)
{
	struct socket *sock;

	/* With preemption off the table stays; the pointer is only compared. */
	if (!in_plain_io() || (file->f_mode & FMODE_ATOMIC_POS) ||
	    files_lookup_fd_raw(current->files, sched_act_arch_syscall_fd()) != file)
		return false;

	sock = IS_ENABLED(CONFIG_NET) ? sock_from_file(file) : NULL;
	return !sock || can_hold_socket(sock->sk);
}

/* Current is about to sleep in @state, with preemption off. */
bool sched_act_can_hold(unsigned int state)
{
	struct sched_act_task *task = &current->sched_act;

	/* A mark may also span the lock_sock() that follows its wait. */
	if (!task->at_site || !(state & TASK_INTERRUPTIBLE))
		return false;
	if (task->site_file && !can_hold_file(task->site_file))
		return false;

#ifdef CONFIG_LOCKDEP
	if (WARN_ON_ONCE(debug_locks && lockdep_depth(current)))
		return false;
#endif
	return true;
}
