/* SPDX-License-Identifier: MIT */
/* What the pager and the programs that it starts agree on. */
#ifndef BENCH_PAGER_H
#define BENCH_PAGER_H

#include <sys/socket.h>

#define PAGER_FD 3
#define PAGE_BYTES 4096

/* One byte, with room for a descriptor. */
struct descriptor_message {
	struct msghdr header;
	struct iovec vector;
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
	char byte;
};

static inline void prepare_message(struct descriptor_message *message)
{
	*message = (struct descriptor_message){
		.header = { .msg_iov = &message->vector,
			    .msg_iovlen = 1,
			    .msg_control = message->control,
			    .msg_controllen = sizeof(message->control) },
		.vector = { &message->byte, 1 },
	};
}

#endif /* BENCH_PAGER_H */
