// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>

#include "common/words.h"
#include "report.h"

const char *const policy_names[POLICIES] = { "associative", "direct", "LRU", "optimum" };

double percent(u64 part, u64 whole)
{
	return whole ? 100.0 * part / whole : 0;
}

u64 reuse_hits(const struct outcome *outcome)
{
	return outcome->read_hits - outcome->read_around_hits;
}

double percent_of_reads(u64 blocks, const struct outcome *outcome)
{
	return percent(blocks, outcome->read_hits + outcome->read_misses);
}

static void print_row(FILE *out, const struct results *results, unsigned int policy, size_t size)
{
	const struct outcome *outcome = &results->outcomes[policy][size];

	fprintf(out, "%-11s %10s %7.1f%%", policy_names[policy],
		HY_SIZE(results->cache_bytes[size]),
		percent_of_reads(reuse_hits(outcome), outcome));
	if (policy < LAYOUTS)
		fprintf(out, " %7.1f%%", percent_of_reads(outcome->read_around_hits, outcome));
	else
		fprintf(out, " %8s", "-");
	fprintf(out, " %10" PRIu64 " %10" PRIu64 " %10s %10s\n", outcome->origin_read_requests,
		outcome->origin_write_requests,
		counts_cache_writes(policy) ? HY_SIZE(outcome->ssd_bytes) : "-",
		policy < LAYOUTS ? HY_SIZE(outcome->dram_bytes) : "-");
}

void report_table(FILE *out, const struct results *results)
{
	unsigned int policy;
	size_t size;

	fprintf(out, "%31s %8s %10s %10s %10s\n", "reuse", "read", "HDD", "HDD", "SSD");
	fprintf(out, "%-11s %10s %8s %8s %10s %10s %10s %10s\n", "policy", "cache", "hits",
		"around", "reads", "writes", "written", "DRAM");
	for (size = 0; size < results->nr_sizes; size++) {
		for (policy = 0; policy < POLICIES; policy++)
			if (results->replayed[policy])
				print_row(out, results, policy, size);
		fputc('\n', out);
	}
	fputs("Reuse hits are blocks that the cache kept from an earlier request.  Read around\n",
	      out);
	fputs("are blocks that it fetched beside a miss, before they were asked for.\n", out);
	if (results->replayed[LAYOUTS + OPTIMUM])
		fputs("No cache of the same size has more reuse hits than the optimum.\n", out);
}

static void print_counts(FILE *out, const u64 *counts, size_t count, bool known)
{
	while (count--)
		if (known)
			fprintf(out, ",%" PRIu64, *counts++);
		else
			fputc(',', out);
}

static void print_record(FILE *out, const struct results *results, unsigned int layout, size_t size)
{
	const struct outcome *outcome = &results->outcomes[layout][size];
	const struct outcome *lru = &results->outcomes[LAYOUTS + LRU][size];
	const struct outcome *optimum = &results->outcomes[LAYOUTS + OPTIMUM][size];
	const u64 counts[] = {
		outcome->read_hits, outcome->read_misses, outcome->blocks_written,
		outcome->origin_read_requests, outcome->origin_write_requests,
		outcome->origin_read, outcome->insertions, outcome->updates,
		outcome->read_around, outcome->dram_bytes,
		reuse_hits(outcome), outcome->read_around_hits,
	};
	const u64 references[] = {
		lru->read_hits, lru->origin_read_requests, lru->insertions, lru->updates,
		optimum->read_hits, optimum->origin_read_requests,
	};

	fprintf(out, "%s,%" PRIu64 ",%.2f", policy_names[layout], results->cache_bytes[size],
		percent_of_reads(outcome->read_hits, outcome));
	print_counts(out, counts, ARRAY_SIZE(counts), true);
	print_counts(out, references, ARRAY_SIZE(references), results->replayed[LAYOUTS + LRU]);
	fprintf(out, ",%s,%" PRIu64 ",%" PRIu64, outcome->has_segments ? "segments" : "fixed",
		outcome->moved, outcome->ssd_bytes);
	print_counts(out, &outcome->flash_bytes, 1, outcome->has_flash);
	fputc('\n', out);
}

/*
 * Scripts rely on the order of the rows and columns, and on each row being one of
 * the module's layouts.  So the references are columns, and new columns go last.
 */
void report_csv(FILE *out, const struct results *results)
{
	unsigned int layout;
	size_t size;

	fputs("layout,cache_bytes,read_hit_percent,read_hits,read_misses,blocks_written,", out);
	fputs("hdd_reads,hdd_writes,hdd_blocks_read,insertions,updates,read_around_blocks,", out);
	fputs("dram_bytes,reuse_hits,read_around_hits,", out);
	fputs("lru_read_hits,lru_hdd_reads,lru_insertions,lru_updates,", out);
	fputs("optimum_read_hits,optimum_hdd_reads,", out);
	fputs("placement,moved_blocks,ssd_written_bytes,flash_written_bytes\n", out);
	for (layout = 0; layout < LAYOUTS; layout++)
		for (size = 0; results->replayed[layout] && size < results->nr_sizes; size++)
			print_record(out, results, layout, size);
}
