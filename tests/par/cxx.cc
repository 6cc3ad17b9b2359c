// SPDX-License-Identifier: MIT
/* <act/par.h> from C++, sharing the deque of a caller in C. */
#include <act/par.h>

static int twice(int value)
{
	return 2 * value;
}
ACT_PAR_DECLARE(int, twice, int)

extern "C" int twice_despite_a_throw(int value)
{
	int result = 0;

	try {
		ACT_PAR(result, twice, value)
		{
			throw value;
		}
	} catch (int) {
		return result;
	}
	return -1;
}
