// SPDX-License-Identifier: MIT
/* Count the ways to place N queens with fork-join, and check the count against plain C. */
#include <act/par.h>
#include <stdio.h>
#include <stdlib.h>

#define DEFAULT_SIZE 12
#define MAX_SIZE 20
/* A search of so few rows takes microseconds, and is not worth handing over. */
#define SEQUENTIAL_ROWS 8

/* The squares of the next row that are attacked, by direction. */
struct board {
	unsigned int columns, left, right;
	int rows_to_go;
};

static unsigned int whole_row;

static unsigned int safe_squares(struct board board)
{
	return whole_row & ~(board.columns | board.left | board.right);
}

static struct board place(struct board board, unsigned int square)
{
	return (struct board){ board.columns | square, (board.left | square) << 1,
			       (board.right | square) >> 1, board.rows_to_go - 1 };
}

static long count_alone(struct board board)
{
	long total = !board.rows_to_go;
	unsigned int squares;

	for (squares = safe_squares(board); squares; squares &= squares - 1)
		total += count_alone(place(board, squares & -squares));
	return total;
}

static long count(struct board board, unsigned int squares);
ACT_PAR_DECLARE(long, count, struct board, unsigned int)

/* The solutions that have the next queen on one of @squares. */
static long count(struct board board, unsigned int squares)
{
	struct board next;
	long first, others;

	if (!squares)
		return 0;

	next = place(board, squares & -squares);
	ACT_PAR(others, count, board, squares & (squares - 1))
	{
		if (next.rows_to_go > SEQUENTIAL_ROWS)
			first = count(next, safe_squares(next));
		else
			first = count_alone(next);
	}
	return first + others;
}

int main(int argc, char **argv)
{
	char *end = "";
	long size = argc > 1 ? strtol(argv[1], &end, 10) : DEFAULT_SIZE, expected, found;
	struct board empty = { .rows_to_go = (int)size };
	uint64_t start, middle;

	if (argc > 2 || *end || size < 1 || size > MAX_SIZE) {
		fprintf(stderr, "usage: queens [N], with N from 1 to %d\n", MAX_SIZE);
		return 2;
	}
	if (act_init(NULL)) {
		fprintf(stderr, "queens: %s\n", act_init_error());
		return 1;
	}

	whole_row = (1U << size) - 1;
	start = act_now();
	expected = count_alone(empty);
	middle = act_now();
	found = count(empty, whole_row);

	printf("plain C:   %ld solutions in %.1f ms\n", expected, (double)(middle - start) / 1e6);
	printf("fork-join: %ld solutions in %.1f ms, with %u VPs and %lu steals\n", found,
	       (double)(act_now() - middle) / 1e6, act_vp_count(), act_par_steals());
	return found != expected;
}
