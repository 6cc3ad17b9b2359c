// SPDX-License-Identifier: MIT
/* OpenMP's main constructs. libgomp waits by spinning and on raw futexes, unknown to libact. */
#include <omp.h>
#include <stdio.h>

static int own_number;
#pragma omp threadprivate(own_number)

static long collatz_steps(long n)
{
	long steps = 0;

	for (; n > 1; steps++)
		n = n % 2 ? 3 * n + 1 : n / 2;
	return steps;
}

static long fibonacci(int n)
{
	long a, b;

	if (n < 2)
		return n;
#pragma omp task shared(a)
	a = fibonacci(n - 1);
#pragma omp task shared(b)
	b = fibonacci(n - 2);
#pragma omp taskwait
	return a + b;
}

int main(void)
{
	long steps = 0, members = 0;
	int i;

#pragma omp parallel for schedule(dynamic, 100) reduction(+ : steps)
	for (i = 1; i <= 20000; i++)
		steps += collatz_steps(i);
	printf("%ld steps\n", steps);

#pragma omp parallel
	{
		own_number = omp_get_thread_num();
#pragma omp barrier
#pragma omp critical
		members += 1L << own_number;
#pragma omp single
		printf("%d threads, fibonacci %ld\n", omp_get_num_threads(), fibonacci(16));
	}
	printf("members %#lx\n", members);

#pragma omp parallel for ordered schedule(static, 1)
	for (i = 0; i < 24; i++) {
#pragma omp ordered
		printf("%d by %d\n", i, own_number);
	}
	return 0;
}
