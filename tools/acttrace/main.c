// SPDX-License-Identifier: MIT
/* acttrace: the command line. */
#include <act/trace.h>
#include <ctype.h>
#include <err.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdlib.h>

#include "record.h"
#include "views.h"

#define MIN_BUFFER (4U << 10)
#define DEFAULT_BUFFER (8U << 20)
#define MAX_BUFFER (1U << 30)

static const char usage[] =
	"Usage: acttrace record -o FILE [OPTION...] [--] COMMAND [ARG...]\n"
	"       acttrace report [FILTER...] FILE\n"
	"       acttrace plot [FILTER...] FILE >FILE.svg\n"
	"       acttrace export --format perfetto|paje FILE\n"
	"Record what the threads of a libact program do, and show it.\n"
	"\n"
	"Options of record:\n"
	"  -o, --output FILE   the trace to write\n"
	"  --categories LIST   some of switch,wait,mark,function, or none (default: all)\n"
	"  --buffer SIZE       for each VP, as in 512K or 64M (default: 8M)\n"
	"  --no-kernel         leave out the kernel's tracepoints\n"
	"\n"
	"Filters:\n"
	"  --thread THREAD     a number, a name, or a pattern such as 'echo *'\n"
	"  --vp N              only the time on this VP, or since the thread was last there\n"
	"  --from TIME         as in 250us, 1.5ms or 2s from the start of the trace\n"
	"  --to TIME\n";

enum {
	OPT_CATEGORIES = 256,
	OPT_BUFFER,
	OPT_NO_KERNEL,
	OPT_THREAD,
	OPT_VP,
	OPT_FROM,
	OPT_TO,
	OPT_FORMAT,
};

static const struct option record_options[] = {
	{ "output", required_argument, NULL, 'o' },
	{ "categories", required_argument, NULL, OPT_CATEGORIES },
	{ "buffer", required_argument, NULL, OPT_BUFFER },
	{ "no-kernel", no_argument, NULL, OPT_NO_KERNEL },
	{ "help", no_argument, NULL, 'h' },
	{ 0 },
};

static const struct option filter_options[] = {
	{ "thread", required_argument, NULL, OPT_THREAD },
	{ "vp", required_argument, NULL, OPT_VP },
	{ "from", required_argument, NULL, OPT_FROM },
	{ "to", required_argument, NULL, OPT_TO },
	{ "help", no_argument, NULL, 'h' },
	{ 0 },
};

static const struct option export_options[] = {
	{ "format", required_argument, NULL, OPT_FORMAT },
	{ "help", no_argument, NULL, 'h' },
	{ 0 },
};

struct word {
	const char *name;
	unsigned int value;
};

static const struct word categories[] = {
	{ "switch", ACT_TRACE_SWITCH },
	{ "wait", ACT_TRACE_WAIT | ACT_TRACE_SWITCH },
	{ "mark", ACT_TRACE_MARK },
	{ "function", ACT_TRACE_FUNCTION },
	{ "all", ACT_TRACE_ALL },
	{ "none", 0 },
	{ 0 },
};

static const struct word time_units[] = {
	{ "ns", 1 }, { "us", 1000 }, { "ms", 1000000 }, { "s", 1000000000 }, { 0 },
};

static const struct word size_units[] = {
	{ "K", 1 << 10 },
	{ "M", 1 << 20 },
	{ "G", 1 << 30 },
	{ 0 },
};

static int usage_status = STATUS_USAGE;

#define refuse(...) errx(usage_status, __VA_ARGS__)

static const struct word *find_word(const struct word *words, const char *name)
{
	while (words->name && strcmp(words->name, name) != 0)
		words++;
	return words->name ? words : NULL;
}

/* Negative unless @text is a number followed by one of @units. */
static double quantity(const char *text, const struct word *units)
{
	char *end;
	double number = strtod(text, &end);
	const struct word *unit = find_word(units, end);

	return isdigit((unsigned char)*text) && unit ? number * unit->value : -1;
}

static uint64_t parse_time(const char *text)
{
	double ns = strcmp(text, "0") ? quantity(text, time_units) : 0;

	if (ns < 0 || ns > 1e18)
		refuse("\"%s\" is not a time such as 250us, 1.5ms or 2s", text);
	return (uint64_t)ns;
}

static uint32_t parse_size(const char *text)
{
	double size = quantity(text, size_units);

	if (size < MIN_BUFFER || size > MAX_BUFFER)
		refuse("\"%s\" is not a size from 4K to 1G", text);
	return (uint32_t)size / MIN_BUFFER * MIN_BUFFER;
}

static int parse_vp(const char *text)
{
	char *end;
	long vp = strtol(text, &end, 10);

	if (!isdigit((unsigned char)*text) || *end || vp > INT16_MAX)
		refuse("\"%s\" is not the number of a VP", text);
	return (int)vp;
}

static unsigned int parse_categories(char *list)
{
	unsigned int bits = 0;
	const char *name;

	while ((name = strsep(&list, ","))) {
		const struct word *category = find_word(categories, name);

		if (!category)
			refuse("\"%s\" is not one of switch, wait, mark, function, all and none",
			       name);
		bits |= category->value;
	}
	return bits;
}

static int next_option(int argc, char **argv, const char *letters, const struct option *options)
{
	int option = getopt_long(argc, argv, letters, options, NULL);

	if (option == 'h') {
		fputs(usage, stdout);
		exit(0);
	}
	if (option == ':')
		refuse("%s needs a value", argv[optind - 1]);
	if (option == '?' && optopt && optopt < OPT_CATEGORIES)
		refuse("%s has no option -%c; see acttrace --help", argv[0], optopt);
	if (option == '?')
		refuse("%s has no option %s; see acttrace --help", argv[0], argv[optind - 1]);
	return option;
}

static int run_record(int argc, char **argv)
{
	struct record_options options = {
		.categories = ACT_TRACE_ALL,
		.buffer_size = DEFAULT_BUFFER,
	};
	int option;

	usage_status = STATUS_CANNOT_RECORD;
	while ((option = next_option(argc, argv, "+:ho:", record_options)) >= 0) {
		if (option == 'o')
			options.output = optarg;
		else if (option == OPT_CATEGORIES)
			options.categories = parse_categories(optarg);
		else if (option == OPT_BUFFER)
			options.buffer_size = parse_size(optarg);
		else
			options.no_kernel = true;
	}
	if (!options.output || optind == argc)
		refuse("record needs -o FILE and a command");

	options.command = argv + optind;
	return record(&options);
}

static void open_model(struct model *model, FILE *in, const char *path)
{
	if (!model_open(model, in, stdout))
		errx(STATUS_FAILED, "%s: %s", path, model->reader.message);
}

/* Opens the one file that the options are followed by. */
static const char *open_trace(struct model *model, int argc, char **argv)
{
	FILE *in;

	if (optind != argc - 1)
		refuse("%s needs one trace file", argv[0]);
	in = fopen(argv[optind], "re");
	if (!in)
		err(STATUS_FAILED, "%s", argv[optind]);
	open_model(model, in, argv[optind]);
	return argv[optind];
}

static int close_trace(struct model *model, const char *path)
{
	uint64_t dropped = model->dropped + model->dropped_by_kernel;

	fclose(model->reader.file);
	if (fflush(stdout) || ferror(stdout))
		err(STATUS_FAILED, "cannot write the output");
	if (dropped)
		warnx("%s: %" PRIu64 " events were dropped, so some states are wrong or missing",
		      path, dropped);
	if (model->reader.end != READ_COMPLETE)
		warnx("%s: %s", path, model->reader.message);
	return model->reader.end == READ_FAILED ? STATUS_FAILED : 0;
}

static struct filter parse_filter(int argc, char **argv)
{
	struct filter filter = NO_FILTER;
	int option;

	while ((option = next_option(argc, argv, ":h", filter_options)) >= 0) {
		if (option == OPT_THREAD)
			filter.thread = optarg;
		else if (option == OPT_VP)
			filter.vp = parse_vp(optarg);
		else if (option == OPT_FROM)
			filter.from = parse_time(optarg);
		else
			filter.to = parse_time(optarg);
	}
	if (filter.from >= filter.to)
		refuse("--from must be before --to");
	return filter;
}

static int run_report(int argc, char **argv)
{
	struct filter filter = parse_filter(argc, argv);
	struct model model;
	const char *path = open_trace(&model, argc, argv);

	report(&model, &filter);
	return close_trace(&model, path);
}

/* Reads the whole trace, and opens it again. */
static uint64_t find_end(struct model *model, const char *path)
{
	struct record record;
	uint64_t end;

	while (reader_next(&model->reader, &record))
		;
	end = model->reader.time;
	if (fseek(model->reader.file, 0, SEEK_SET))
		errx(STATUS_FAILED, "%s cannot be read twice, so plot needs --to", path);
	open_model(model, model->reader.file, path);
	return end;
}

static int run_plot(int argc, char **argv)
{
	struct filter filter = parse_filter(argc, argv);
	struct model model;
	const char *path = open_trace(&model, argc, argv);

	if (filter.to == UINT64_MAX)
		filter.to = find_end(&model, path);
	if (filter.from > filter.to)
		refuse("--from is after the end of %s, at %.3fms", path, (double)filter.to / 1e6);

	plot(&model, &filter);
	return close_trace(&model, path);
}

static int run_export(int argc, char **argv)
{
	const char *format = "", *path;
	struct model model;

	while (next_option(argc, argv, ":h", export_options) >= 0)
		format = optarg;
	if (strcmp(format, "perfetto") != 0 && strcmp(format, "paje") != 0)
		refuse("export needs --format perfetto or --format paje");

	path = open_trace(&model, argc, argv);
	if (!strcmp(format, "paje"))
		export_paje(&model);
	else
		export_perfetto(&model);
	return close_trace(&model, path);
}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		int (*run)(int argc, char **argv);
	} commands[] = {
		{ "record", run_record },
		{ "report", run_report },
		{ "plot", run_plot },
		{ "export", run_export },
	};
	const char *name = argc > 1 ? argv[1] : "";
	size_t i;

	for (i = 0; i < ARRAY_SIZE(commands); i++) {
		if (!strcmp(name, commands[i].name))
			return commands[i].run(argc - 1, argv + 1);
	}

	if (!strcmp(name, "--help") || !strcmp(name, "-h"))
		fputs(usage, stdout);
	else if (!strcmp(name, "--version"))
		puts("acttrace " LIBACT_VERSION);
	else
		refuse("say record, report, plot or export; see acttrace --help");
	return 0;
}
