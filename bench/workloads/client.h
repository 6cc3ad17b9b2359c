/* SPDX-License-Identifier: MIT */
/* What the client and the servers that it starts agree on. */
#ifndef BENCH_CLIENT_H
#define BENCH_CLIENT_H

#define LISTENER_FD 3
#define MESSAGE_SIZE 64

#endif /* BENCH_CLIENT_H */
