// SPDX-License-Identifier: MIT
/*
 * Usage: fuzz TRACE [SEED [ROUNDS]]
 *
 * Gives damaged copies of a trace to the reader and every output, under the sanitizers.
 */
#include <err.h>
#include <stdlib.h>

#include "acttrace/views.h"

#define MAX_RECORDS 1024
#define DEFAULT_ROUNDS 1500
#define NR_OUTPUTS 4

struct file {
	char bytes[sizeof(struct file_header) + MAX_RECORDS * sizeof(struct record)];
	size_t size;
};

static struct file original, copy;
static struct record records[MAX_RECORDS];
static size_t ends[MAX_RECORDS], nr_records;
static unsigned long rounds = DEFAULT_ROUNDS;

static size_t below(size_t limit)
{
	return (size_t)random() % limit;
}

static FILE *open_bytes(struct file *file, size_t size)
{
	return size ? fmemopen(file->bytes, size, "r") : fopen("/dev/null", "r");
}

static void load(const char *path)
{
	FILE *in = fopen(path, "r");
	struct reader reader;

	if (!in)
		err(2, "%s", path);
	original.size = fread(original.bytes, 1, sizeof(original.bytes), in);
	rewind(in);
	if (reader_open(&reader, in, &records[0])) {
		do
			ends[nr_records++] = reader.offset;
		while (nr_records < MAX_RECORDS && reader_next(&reader, &records[nr_records]));
	}
	if (reader.end != READ_COMPLETE)
		errx(2, "%s is not a whole trace of under %d records", path, MAX_RECORDS);
	fclose(in);
}

/* Returns how many records the reader gave. */
static size_t read_all(struct file *file, size_t size, struct reader *reader)
{
	FILE *in = open_bytes(file, size);
	struct record record;
	size_t count = reader_open(reader, in, &record);

	while (count && reader_next(reader, &record))
		count++;
	fclose(in);
	return count;
}

static bool is_plain(const char *text, size_t size)
{
	while (size--) {
		unsigned char c = *text++;

		if ((c < ' ' && c != '\n') || c == 0x7f || c >= 0xf8)
			return false;
	}
	return true;
}

static bool show(unsigned int output, enum reader_end *end)
{
	struct filter filter = { .vp = below(2) ? ANY_VP : 0, .to = 1ULL << below(63) };
	FILE *in = open_bytes(&copy, copy.size), *out;
	struct model model;
	char *text;
	size_t size;
	bool good;

	out = open_memstream(&text, &size);
	filter.from = below(2) ? 0 : filter.to / 2;
	if (model_open(&model, in, out)) {
		if (output == 0)
			export_perfetto(&model);
		else if (output == 1)
			export_paje(&model);
		else if (output == 2)
			report(&model, &filter);
		else
			plot(&model, &filter);
	}
	fclose(in);
	fclose(out);

	*end = model.reader.end;
	good = is_plain(text, size) && *end != READ_MORE &&
	       (*end == READ_COMPLETE) == !model.reader.message[0];
	free(text);
	return good;
}

static bool every_cut_opens_up_to_its_last_whole_record(void)
{
	struct reader reader;
	size_t size, whole = 0;

	for (size = 0; size < original.size; size++) {
		whole += size == ends[whole];
		if (read_all(&original, size, &reader) != whole ||
		    reader.end != (whole ? READ_TRUNCATED : READ_FAILED))
			return false;
	}
	return whole == nr_records - 1;
}

static bool every_changed_byte_is_noticed(void)
{
	struct reader reader;
	size_t at, whole = 0;

	copy = original;
	for (at = sizeof(struct file_header); at < original.size; at++) {
		whole += at == ends[whole];
		copy.bytes[at] ^= (char)(1 << at % 8);
		if (read_all(&copy, copy.size, &reader) != whole || !reader.message[0])
			return false;
		copy.bytes[at] = original.bytes[at];
	}
	return true;
}

static bool random_damage_is_survived(void)
{
	enum reader_end end;
	unsigned long round;

	for (round = 0; round < rounds; round++) {
		size_t at = below(original.size), length = below(original.size - at) % 64;

		copy = original;
		if (below(2))
			memmove(copy.bytes + below(original.size - length), copy.bytes + at,
				length);
		else
			while (length--)
				copy.bytes[at++] = (char)random();
		if (!show(round % NR_OUTPUTS, &end))
			return false;
	}
	return true;
}

static uint64_t odd_number(void)
{
	return below(2) ? below(12) - 3 : (1ULL << below(64)) - below(2);
}

static void mutate(struct record *record)
{
	const struct record *other = &records[below(nr_records)];
	size_t i, length;

	switch (below(10)) {
	case 0:
		record->type = REC_DROPPED + below(REC_ACT_EXIT);
		break;
	case 1:
		*record = records[1 + below(nr_records - 2)];
		break;
	case 2:
		record->vp = (int16_t)odd_number();
		record->cpu = (int16_t)odd_number();
		break;
	case 3:
		record->thread = below(2) ? other->thread : below(200);
		break;
	case 4:
		record->task = below(2) ? other->task : (uint32_t)odd_number();
		break;
	case 5:
		record->arg = (int32_t)odd_number();
		break;
	case 6:
		record->value = (int64_t)odd_number();
		record->id = below(2) ? other->id : odd_number();
		break;
	case 7:
		record->type = below(2) ? REC_DROPPED : REC_CATEGORIES;
		break;
	case 8:
		record->type = REC_MARK + below(3);
		break;
	default:
		record->type = below(2) ? REC_NAME : record->type;
		memset(record->text, 0, sizeof(record->text));
		for (i = 0, length = below(MAX_TEXT + 1); i < length; i++)
			record->text[i] = (char)(1 + below(255));
	}
}

/* The checksums and times are right, so these reach the model and the outputs. */
static void write_nonsense(void)
{
	size_t rarity = 1 + below(20), length = nr_records * (1 + below(3)), i;
	uint64_t time = 0;

	copy.size = sizeof(struct file_header);
	memcpy(copy.bytes, original.bytes, copy.size);
	for (i = 0; i < length && i < MAX_RECORDS; i++) {
		struct record record = records[i ? 1 + (i - 1) % (nr_records - 2) : 0];

		while (i && !below(rarity + 1))
			mutate(&record);
		time += below(50) ? below(1000) : 1ULL << below(53);
		record.time = time;
		memset(record.text + strlen(record.text), 0, RECORD_UNIT);
		record_seal(&record);
		memcpy(copy.bytes + copy.size, &record, record.units * RECORD_UNIT);
		copy.size += record.units * RECORD_UNIT;
	}
}

static bool well_formed_nonsense_is_survived(void)
{
	enum reader_end end;
	unsigned long round;

	for (round = 0; round < rounds; round++) {
		write_nonsense();
		if (!show(round % NR_OUTPUTS, &end) || end != READ_TRUNCATED)
			return false;
	}
	return true;
}

#define TEST(name)          \
	{                   \
#name, name \
	}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		bool (*run)(void);
	} tests[] = {
		TEST(every_cut_opens_up_to_its_last_whole_record),
		TEST(every_changed_byte_is_noticed),
		TEST(random_damage_is_survived),
		TEST(well_formed_nonsense_is_survived),
	};
	unsigned int seed = argc > 2 ? strtoul(argv[2], NULL, 0) : 1;
	bool failed = false;
	size_t i;

	if (argc < 2 || argc > 4)
		errx(2, "usage: %s TRACE [SEED [ROUNDS]]", argv[0]);
	if (argc > 3)
		rounds = strtoul(argv[3], NULL, 0);
	load(argv[1]);

	setlinebuf(stdout);
	printf("1..%zu\n# seed %u\n", ARRAY_SIZE(tests), seed);
	srandom(seed);
	for (i = 0; i < ARRAY_SIZE(tests); i++) {
		bool passed = tests[i].run();

		printf("%sok %zu %s\n", passed ? "" : "not ", i + 1, tests[i].name);
		failed |= !passed;
	}
	return failed;
}
