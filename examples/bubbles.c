// SPDX-License-Identifier: MIT
/*
 * Heat spreads through a plate, with a thread for each band of rows. Neighbouring bands read each
 * other's edges, so they go into bubbles: four pairs, in two halves. The burst policy maps that
 * onto whatever machine there is. Try ACT_TOPOLOGY=2x2x2 ACT_VPS=8, or ACT_POLICY=affinity.
 */
#include <act/bubble.h>
#include <act/topology.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BANDS 8
#define BAND_ROWS 16
#define ROWS (BANDS * BAND_ROWS + 2)
#define COLUMNS 128
#define STEPS 100

/* Each step reads one copy and writes the other. */
typedef double plate_t[2][ROWS][COLUMNS];

static plate_t parallel, sequential;
static act_barrier_t step_done;
static act_bubble_t plate, halves[2], pairs[BANDS / 2];

static void must(int err, const char *what)
{
	if (err) {
		fprintf(stderr, "bubbles: cannot %s: %s\n", what, strerror(err));
		exit(1);
	}
}

/* The left edge is hot, and more so further down. */
static void heat(plate_t cells)
{
	int row;

	for (row = 0; row < ROWS; row++)
		cells[0][row][0] = cells[1][row][0] = 100 + row;
}

static void relax(plate_t cells, int step, int first_row, int rows)
{
	double(*from)[COLUMNS] = cells[step % 2], (*to)[COLUMNS] = cells[(step + 1) % 2];
	int y, x;

	for (y = first_row; y < first_row + rows; y++) {
		for (x = 1; x < COLUMNS - 1; x++)
			to[y][x] = (from[y - 1][x] + from[y + 1][x] + from[y][x - 1] +
				    from[y][x + 1]) /
				   4;
	}
}

static void *run_band(void *band)
{
	int step;

	for (step = 0; step < STEPS; step++) {
		relax(parallel, step, 1 + (int)(intptr_t)band * BAND_ROWS, BAND_ROWS);
		act_barrier_wait(&step_done);
	}
	return NULL;
}

static act_bubble_t bubble_in(act_bubble_t parent)
{
	act_bubble_t bubble;

	must(act_bubble_create(&bubble), "make a bubble");
	if (parent)
		must(act_bubble_insert_bubble(parent, bubble), "nest a bubble");
	return bubble;
}

static void show_place(act_bubble_t bubble, int first_band, int bands)
{
	const struct act_topology *topology;
	const struct act_place *place;
	struct act_bubble_info info;

	must(act_bubble_info(bubble, &info), "read a bubble");
	if (info.place < 0)
		return;

	must(act_topology_get(act_vp_count(), &topology), "read the topology");
	place = &topology->places[info.place];
	printf("  bands %d-%d: %s, VPs %u-%u\n", first_band, first_band + bands - 1, place->kind,
	       place->first_vp, place->first_vp + place->nr_vps - 1);
}

static int count_differences(void)
{
	int count = 0, step, y, x;

	heat(sequential);
	for (step = 0; step < STEPS; step++)
		relax(sequential, step, 1, ROWS - 2);

	for (y = 0; y < ROWS; y++) {
		for (x = 0; x < COLUMNS; x++)
			count += parallel[STEPS % 2][y][x] != sequential[STEPS % 2][y][x];
	}
	return count;
}

int main(void)
{
	struct act_config config = { .policy = getenv("ACT_POLICY") ? NULL : &act_policy_burst };
	int i, wrong;

	if (act_init(&config)) {
		fprintf(stderr, "bubbles: %s\n", act_init_error());
		return 1;
	}

	plate = bubble_in(NULL);
	for (i = 0; i < 2; i++)
		halves[i] = bubble_in(plate);
	for (i = 0; i < BANDS / 2; i++)
		pairs[i] = bubble_in(halves[i / 2]);

	heat(parallel);
	act_barrier_init(&step_done, BANDS);
	for (i = 0; i < BANDS; i++) {
		struct act_attr attr = { .flags = ACT_DETACHED, .policy_data = pairs[i / 2] };

		must(act_create(NULL, &attr, run_band, (void *)(intptr_t)i), "create a thread");
	}
	must(act_bubble_join(plate), "join the bubble");

	printf("%d steps on %u VPs, under %s\n", STEPS, act_vp_count(), act_policy_current()->name);
	for (i = 0; i < BANDS / 2; i++) {
		if (i % 2 == 0)
			show_place(halves[i / 2], 2 * i, 4);
		show_place(pairs[i], 2 * i, 2);
	}

	wrong = count_differences();
	if (wrong)
		printf("%d cells differ from the sequential result.\n", wrong);
	else
		puts("The result equals the sequential one.");
	return !!wrong;
}
