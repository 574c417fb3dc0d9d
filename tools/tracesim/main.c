// SPDX-License-Identifier: GPL-2.0
/*
 * hybrid-tracesim: what a cache of each size would do for a recorded load.
 */
#include <error.h>
#include <getopt.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/error.h"
#include "common/words.h"
#include "format/keys.h"
#include "input/input.h"
#include "report.h"

#define EXIT_BAD_INPUT	2

static const char usage[] =
	"Usage: hybrid-tracesim [OPTION]... TRACE...\n"
	"Replays a block trace through dm-hybrid's cache, cold, at several sizes.\n"
	"\n"
	"A TRACE is a file, or - for standard input.  Several are replayed as one.\n"
	"The format is detected.  Sectors have 512 bytes, and a header is optional.\n"
	"\n"
	"  blkparse  its default output\n"
	"  fio       an iolog of version 2 or 3\n"
	"  msr       Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime (bytes)\n"
	"  systor    Timestamp,Response,IOType,LUN,Offset,Size (bytes)\n"
	"  tencent   Timestamp,Offset,Size,IOType,VolumeID (sectors; IOType 1 writes)\n"
	"  alibaba   device_id,opcode,offset,length,timestamp (bytes)\n"
	"  spc       ASU,LBA,Size,Opcode,Timestamp (LBA in sectors, Size in bytes)\n"
	"  plain     R|W OFFSET LENGTH (bytes)\n"
	"\n"
	"  --size LIST            of cached data: 64G, or 10% of the trace's footprint\n"
	"                         (default 5%,10%,25%,50%,100%)\n"
	"  --layout NAME          associative or direct (default both)\n"
	"  --placement NAME       of the associative layout: segments (default) or fixed\n"
	"  --compress-ratio R     as with cache_compress, if every block shrank R times\n"
	"  --write-budget SIZE    for the whole trace, which is taken to last a day;\n"
	"                         or 50% of what would be written without one\n"
	"  --line-size SIZE       4K (default) to 64K\n"
	"  --admission LEVELS     both (default), metadata, frequency or all\n"
	"  --write-policy NAME    update (default), invalidate or allocate\n"
	"  --sequential-cutoff SIZE  0 is off (default 4M)\n"
	"  --read-around on|off   (default on)\n"
	"  --whole-blocks         round each request out to 4 KiB blocks\n"
	"  --device NAME          one of several in the trace: 8,16, HOST,DISK,\n"
	"                         a number or fio's file; or all, behind one cache\n"
	"  --format NAME          one of those above, where a file could be either\n"
	"  --no-references        leave out LRU and the optimum, to save time and memory\n"
	"  --csv                  print exact counts\n"
	"  --plot FILE            also draw the results as SVG\n"
	"\n"
	"Example:\n"
	"  blktrace -d /dev/sdb -a queue -w 3600 -o - | blkparse -i - >sdb.txt\n"
	"  hybrid-tracesim --size 16G,64G,256G --plot sdb.svg sdb.txt\n";

static const struct option options[] = {
	{ "size", required_argument, NULL, 's' },
	{ "layout", required_argument, NULL, 'l' },
	{ "placement", required_argument, NULL, 'P' },
	{ "compress-ratio", required_argument, NULL, 'C' },
	{ "write-budget", required_argument, NULL, 'B' },
	{ "line-size", required_argument, NULL, 'L' },
	{ "admission", required_argument, NULL, 'a' },
	{ "write-policy", required_argument, NULL, 'w' },
	{ "sequential-cutoff", required_argument, NULL, 'q' },
	{ "read-around", required_argument, NULL, 'r' },
	{ "whole-blocks", no_argument, NULL, 'b' },
	{ "device", required_argument, NULL, 'd' },
	{ "format", required_argument, NULL, 'f' },
	{ "no-references", no_argument, NULL, 'n' },
	{ "csv", no_argument, NULL, 'c' },
	{ "plot", required_argument, NULL, 'p' },
	{ "help", no_argument, NULL, 'h' },

	/* Scripts may use these abbreviations, which newer options would make ambiguous. */
	{ "c", no_argument, NULL, 'c' },
	{ "p", required_argument, NULL, 'p' },
	{ "pl", required_argument, NULL, 'p' },
	{ "wr", required_argument, NULL, 'w' },
	{ "wri", required_argument, NULL, 'w' },
	{ "writ", required_argument, NULL, 'w' },
	{ "write", required_argument, NULL, 'w' },
	{ "write-", required_argument, NULL, 'w' },
	{}
};

struct size {
	u64 bytes;
	double percent;		/* if not 0, the size is a share of something else */
};

struct job {
	struct setup setup;
	bool one_layout;
	struct size sizes[MAX_SIZES];
	size_t nr_sizes;
	struct size budget;
	struct input_options input;
	const char *plot;
	bool no_references;
	bool csv;
};

#define refuse(...) error(EXIT_BAD_INPUT, 0, __VA_ARGS__)

static unsigned int parse_choice(const char *option, enum hy_key key)
{
	int choice = hy_key_parse_choice(&hy_keys[key], optarg);

	if (choice < 0)
		refuse("--%s cannot be '%s': see --help", option, optarg);
	return choice;
}

static u64 parse_bytes(const char *option, const char *text)
{
	u64 bytes;

	if (hy_parse_size(text, &bytes))
		refuse("--%s: %s", option, hy_error());
	return bytes;
}

static struct size parse_size(const char *option, const char *text)
{
	struct size size = {};
	char *end;

	text += strspn(text, " ");
	if (!strchr(text, '%'))
		return (struct size) { .bytes = parse_bytes(option, text) };
	size.percent = strtod(text, &end);
	if (strcmp(end, "%") || !(size.percent > 0 && size.percent <= 1000))
		refuse("--%s: '%s' is not a share from 0 to 1000%%", option, text);
	return size;
}

static void parse_sizes(struct job *job, char *list)
{
	while (list) {
		struct size size = parse_size("size", strsep(&list, ","));

		if (job->nr_sizes == MAX_SIZES)
			refuse("--size: at most %d sizes", MAX_SIZES);
		job->sizes[job->nr_sizes++] = size;
	}
}

static unsigned int parse_line_shift(void)
{
	u64 bytes = parse_bytes("line-size", optarg);

	if (!hy_key_takes_number(HY_KEY_LINE_SIZE, bytes))
		refuse("--line-size must be 4K, 8K, 16K, 32K or 64K");
	return fls(bytes / HY_BLOCK_SIZE) - 1;
}

/* Returns what a block compresses to. */
static u32 parse_ratio(void)
{
	char *end;
	double ratio = strtod(optarg, &end);

	if (*end || !(ratio >= 1 && ratio <= 100))
		refuse("--compress-ratio: '%s' is not a number from 1 to 100", optarg);
	return HY_BLOCK_SIZE / ratio + 0.5;
}

static void parse_option(struct job *job, int letter, const char *name)
{
	struct setup *setup = &job->setup;

	switch (letter) {
	case 's':
		parse_sizes(job, optarg);
		break;
	case 'l':
		setup->layout = parse_choice(name, HY_KEY_LAYOUT);
		job->one_layout = true;
		break;
	case 'P':
		setup->placement = parse_choice(name, HY_KEY_PLACEMENT);
		setup->needs_segments = true;
		break;
	case 'C':
		setup->packed_bytes = parse_ratio();
		setup->needs_segments = true;
		break;
	case 'B':
		job->budget = parse_size(name, optarg);
		break;
	case 'L':
		setup->line_shift = parse_line_shift();
		break;
	case 'a':
		setup->admission = parse_choice(name, HY_KEY_ADMISSION);
		if (setup->admission == HY_ADMIT_NONE)
			refuse("--%s none would cache nothing: see --help", name);
		break;
	case 'w':
		setup->write_policy = parse_choice(name, HY_KEY_WRITE_POLICY);
		break;
	case 'q':
		setup->sequential_cutoff = parse_bytes(name, optarg);
		break;
	case 'r':
		setup->read_around = parse_choice(name, HY_KEY_READ_AROUND);
		break;
	case 'b':
		setup->whole_blocks = true;
		break;
	case 'd':
		job->input.device = optarg;
		break;
	case 'f':
		job->input.format = format_by_name(optarg);
		if (!job->input.format)
			refuse("--format cannot be '%s': see --help", optarg);
		break;
	case 'n':
		job->no_references = true;
		break;
	case 'c':
		job->csv = true;
		break;
	case 'p':
		job->plot = optarg;
		break;
	case 'h':
		fputs(usage, stdout);
		exit(EXIT_SUCCESS);
	default:
		refuse("see --help");
	}
}

/* The module refuses the same. */
static void check_options(const struct setup *setup)
{
	bool direct = setup->layout == HY_LAYOUT_DIRECT;
	bool fixed = setup->placement == HY_PLACEMENT_FIXED;

	if (setup->packed_bytes && (direct || fixed || setup->line_shift))
		refuse("--compress-ratio needs the associative layout, segments and lines of 4K");
	if (direct && setup->needs_segments && !fixed)
		refuse("the direct layout cannot have segments: leave --placement out");
}

static void print_remarks(const char *name, const struct input_remarks *remarks)
{
	if (remarks->titles)
		error(0, 0, "%s: lines skipped as a title: %u", name, remarks->titles);
	if (remarks->untyped)
		error(0, 0, "%s: requests skipped for a blank IOType: %llu", name,
		      remarks->untyped);
	if (remarks->event)
		error(0, 0, "%s: no Q events, so replaying %c events, which come after merging",
		      name, remarks->event);
}

/* A disk may have another number on another day, so files of two devices are not refused. */
static void load(struct trace *trace, const char *path, const struct input_options *input)
{
	static char first_device[LINE_BYTES];
	FILE *file = strcmp(path, "-") ? fopen(path, "r") : stdin;
	const char *name = file == stdin ? "standard input" : path;
	struct input_remarks remarks = {};
	int r;

	if (!file)
		refuse("%s: %m", name);
	r = input_read(trace, file, input, &remarks);
	if (r == -ENODATA)
		error(0, 0, "%s: %s", name, hy_error());
	else if (r)
		refuse("%s: %s", name, hy_error());
	if (file != stdin)
		fclose(file);
	print_remarks(name, &remarks);

	if (!*first_device)
		strcpy(first_device, remarks.device);
	else if (*remarks.device && strcasecmp(remarks.device, first_device))
		error(0, 0,
		      "%s: taking %.200s for the same disk as %.200s; --device all keeps them apart",
		      name, remarks.device, first_device);
}

/* As in "--plot monday.txt tuesday.txt", where the plot's name was forgotten. */
static void spare_a_trace(const char *plot, const struct format *format)
{
	const struct input_options input = { .format = format };
	struct input_remarks remarks;
	struct trace trace = {};
	struct stat status;
	bool is_trace;
	FILE *file;

	file = !stat(plot, &status) && S_ISREG(status.st_mode) ? fopen(plot, "r") : NULL;
	if (!file)
		return;
	input_read(&trace, file, &input, &remarks);
	is_trace = trace.count;
	trace_free(&trace);
	fclose(file);
	if (is_trace)
		refuse("%s is a trace, which --plot would overwrite: name a new file", plot);
}

static int by_bytes(const void *left, const void *right)
{
	const struct size *a = left, *b = right;

	return (a->bytes > b->bytes) - (a->bytes < b->bytes);
}

static void resolve_sizes(struct job *job, u64 footprint)
{
	unsigned int shift = job->setup.line_shift;
	struct size *size;

	for (size = job->sizes; size < job->sizes + job->nr_sizes; size++)
		if (size->percent)
			size->bytes = max((u64)(footprint * size->percent / 100) >> shift, 1) *
				      (HY_BLOCK_SIZE << shift);
	qsort(job->sizes, job->nr_sizes, sizeof(*size), by_bytes);
}

static void replay_within_budget(const struct size *budget, const struct trace *trace,
				 struct setup setup, struct outcome *outcome)
{
	setup.write_budget = budget->bytes;
	if (replay(trace, &setup, outcome))
		refuse("%s", hy_error());
	if (!budget->percent)
		return;

	setup.write_budget = max(outcome->ssd_bytes * budget->percent / 100, 1);
	if (replay(trace, &setup, outcome))
		refuse("%s", hy_error());
}

static void replay_layouts(const struct job *job, const struct trace *trace,
			   struct results *results)
{
	struct setup setup = job->setup;
	size_t i;

	results->nr_sizes = job->nr_sizes;
	do {
		for (i = 0; i < job->nr_sizes; i++) {
			setup.cache_bytes = job->sizes[i].bytes;
			results->cache_bytes[i] = setup.cache_bytes;
			replay_within_budget(&job->budget, trace, setup,
					     &results->outcomes[setup.layout][i]);
		}
		results->replayed[setup.layout] = true;
	} while (!job->one_layout && ++setup.layout < LAYOUTS);
}

/* They are only for comparison, so they are not worth a failure, or the OOM killer. */
static void replay_references(const struct job *job, const struct trace *trace,
			      const struct footprint *footprint, struct results *results)
{
	bool fits = reference_bytes(footprint) / getpagesize() <= (u64)sysconf(_SC_PHYS_PAGES) / 4;
	struct setup setup = job->setup;
	enum reference reference;
	size_t i;

	for (reference = 0; reference < REFERENCES; reference++) {
		for (i = 0; fits && i < job->nr_sizes; i++) {
			setup.cache_bytes = job->sizes[i].bytes;
			fits = reference_replay(reference, trace, footprint, &setup,
						&results->outcomes[LAYOUTS + reference][i]);
		}
	}
	for (reference = 0; reference < REFERENCES; reference++)
		results->replayed[LAYOUTS + reference] = fits;
	if (!fits)
		error(0, 0, "LRU and the optimum are left out: they would take %s of memory",
		      HY_SIZE(reference_bytes(footprint)));
}

static void print_summary(const struct trace *trace, const struct footprint *footprint)
{
	size_t writes = 0, i;

	for (i = 0; i < trace->count; i++)
		writes += trace->requests[i].write;
	printf("%zu reads and %zu writes, with a footprint of %s\n\n", trace->count - writes,
	       writes, HY_SIZE(footprint->blocks * HY_BLOCK_SIZE));
}

static void finish_output(FILE *file, const char *name)
{
	if (!file || ferror(file) || fclose(file))
		error(EXIT_FAILURE, errno, "cannot write %s", name);
}

int main(int argc, char **argv)
{
	struct job job = {
		.setup = {
			.admission = hy_keys[HY_KEY_ADMISSION].initial,
			.write_policy = hy_keys[HY_KEY_WRITE_POLICY].initial,
			.sequential_cutoff = hy_keys[HY_KEY_SEQUENTIAL_CUTOFF].initial,
			.read_around = hy_keys[HY_KEY_READ_AROUND].initial,
		},
	};
	char default_sizes[] = "5%,10%,25%,50%,100%";
	struct results results = {};
	struct footprint footprint;
	struct trace trace = {};
	int letter, which = 0;

	while ((letter = getopt_long(argc, argv, "h", options, &which)) != -1)
		parse_option(&job, letter, options[which].name);
	if (optind == argc)
		refuse("name a trace, or - for standard input: see --help");
	check_options(&job.setup);
	if (!job.nr_sizes)
		parse_sizes(&job, default_sizes);
	if (job.plot)
		spare_a_trace(job.plot, job.input.format);

	for (; optind < argc; optind++)
		load(&trace, argv[optind], &job.input);
	if (!trace.count)
		return EXIT_BAD_INPUT;
	if (trace_join_devices(&trace))
		refuse("%s", hy_error());
	if (footprint_measure(&footprint, &trace))
		error(EXIT_FAILURE, 0, "%s", hy_error());
	resolve_sizes(&job, footprint.blocks);
	replay_layouts(&job, &trace, &results);
	if (!job.no_references)
		replay_references(&job, &trace, &footprint, &results);

	if (job.csv) {
		report_csv(stdout, &results);
	} else {
		print_summary(&trace, &footprint);
		report_table(stdout, &results);
	}
	if (job.plot) {
		FILE *file = fopen(job.plot, "w");

		if (file)
			report_svg(file, &results);
		finish_output(file, job.plot);
	}
	finish_output(stdout, "the results");
	footprint_free(&footprint);
	trace_free(&trace);
	return EXIT_SUCCESS;
}
