// SPDX-License-Identifier: GPL-2.0
/*
 * The test runner.  Each test has a process of its own, since a failure ends it.
 */
#include <fnmatch.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "test.h"
#include "trimmed.h"

static const char usage[] =
	"usage: run-sim [-v] [-k] [-x] [-l] [-e EFFORT] [-s SEED] [-n ROUNDS] [PATTERN...]\n"
	"  -v  trace every request and I/O\n"
	"  -k  after a failure, go on with the test's next seed\n"
	"  -x  after a failure, run no other test\n"
	"  -l  list the tests\n"
	"  -e  multiply each test's rounds by EFFORT, which may be a fraction\n"
	"  -s  begin with this seed\n"
	"  -n  run so many rounds of each test\n"
	"A pattern is a shell's, with extglob: '!(*pool*)' leaves out the tests of pools.\n";

/* No round takes a tenth of this, unless the module loops without ever yielding. */
#define ROUND_SECONDS 600

static struct test *tests, **last_test = &tests;
static double effort = 1;
static u64 first_seed, fixed_rounds;
static bool keep_going, stop_early, list_only;

/* Shared with the process of a test, so that it outlives a crash. */
static struct {
	u64 seed, crash_states;
} *progress;

void test_register(struct test *test)
{
	*last_test = test;
	last_test = &test->next;
}

static unsigned int nr_placements(const struct test *test)
{
	return test->also_fixed && test->configs & WITH_CACHE ? 2 : 1;
}

/* Even a single round of each configuration has both placements among them. */
static bool is_fixed(const struct test *test, u64 seed)
{
	unsigned int configs = hweight32(test->configs);

	return (seed / configs + seed % configs) % nr_placements(test);
}

static enum config config_of(const struct test *test, u64 seed)
{
	unsigned int configs = test->configs, skipped = seed % hweight32(configs);

	while (skipped--)
		configs &= configs - 1;
	return __ffs(configs);
}

static void __noreturn run_rounds(const struct test *test, u64 end)
{
	for (; progress->seed < end; progress->seed++) {
		/* Processor time, because a busy host may keep us waiting for long. */
		setitimer(ITIMER_PROF, &(struct itimerval){ .it_value = { ROUND_SECONDS } }, NULL);
		sim_reset(progress->seed);
		sim_memory_reset();
		sim_log[0] = 0;
		nr_crash_states = 0;
		sim_next_resched = 0;
		sim_lz4_ns_per_byte = 0;
		trimmed_face = TRIMMED_ANYTHING;
		round_is_fixed = is_fixed(test, progress->seed);
		test->run(config_of(test, progress->seed));
		progress->crash_states += nr_crash_states;
		arena_release(0);
	}
	exit(0);
}

static bool run_test(const char *program, const struct test *test)
{
	u64 each = max(test->rounds * nr_placements(test) * effort, 1.0);
	u64 rounds = fixed_rounds ?: each * hweight32(test->configs);
	bool passed = true;
	int status;

	progress->seed = first_seed;
	do {
		pid_t child;

		fflush(stdout);
		child = fork();
		if (!child)
			run_rounds(test, first_seed + rounds);
		sim_assert(child > 0 && waitpid(child, &status, 0) == child);
		if (status) {
			printf("# %s%s, %s: replay with %s -v -s %llu -n 1 %s\n",
			       config_names[config_of(test, progress->seed)],
			       is_fixed(test, progress->seed) ? ", fixed" : "",
			       WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "failed",
			       program, progress->seed, test->name);
			passed = false;
		}
	} while (keep_going && ++progress->seed < first_seed + rounds);

	printf("%s %s\n", passed ? "ok" : "not ok", test->name);
	return passed;
}

static bool is_selected(const struct test *test, char **patterns)
{
	bool selected = !*patterns;

	for (; *patterns; patterns++)
		selected |= !fnmatch(*patterns, test->name, FNM_EXTMATCH);
	return selected;
}

static bool parse_number(const char *text, u64 *value)
{
	return !kstrtoull(text, 10, value);
}

static bool parse_option(int option)
{
	char *end;

	sim_verbose |= option == 'v';
	keep_going |= option == 'k';
	stop_early |= option == 'x';
	list_only |= option == 'l';
	if (option == 's')
		return parse_number(optarg, &first_seed);
	if (option == 'n')
		return parse_number(optarg, &fixed_rounds);
	if (option == 'e') {
		effort = strtod(optarg, &end);
		return !*end && effort > 0 && effort < 1e9;
	}
	return option != '?';
}

int main(int argc, char **argv)
{
	unsigned int selected = 0, failed = 0;
	const struct test *test;
	int option;

	while ((option = getopt(argc, argv, "vkxle:s:n:")) != -1) {
		if (!parse_option(option)) {
			fputs(usage, stderr);
			return 2;
		}
	}

	setvbuf(stdout, NULL, _IOLBF, 0);
	progress = mmap(NULL, sizeof(*progress), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS,
			-1, 0);
	sim_assert(progress != MAP_FAILED && !sim_module_init());
	sim_on_failure = explore_print_trail;

	for (test = tests; test && !(failed && stop_early); test = test->next) {
		if (!is_selected(test, argv + optind))
			continue;
		selected++;
		if (list_only)
			puts(test->name);
		else
			failed += !run_test(argv[0], test);
	}
	sim_module_exit();

	if (progress->crash_states)
		printf("# %llu crash states\n", progress->crash_states);
	if (!selected)
		fputs("run-sim: no test matches; -l lists them\n", stderr);
	return selected ? !!failed : 2;
}
