// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <math.h>

#include "report.h"
#include "words.h"

#define PANEL_WIDTH	340
#define PANEL_HEIGHT	310
#define PLOT_LEFT	50
#define PLOT_WIDTH	260
#define PLOT_BOTTOM	240
#define PLOT_HEIGHT	200
#define GRID_LINES	4
#define LABEL_WIDTH	48

const char *const layout_names[] = { "associative", "direct", NULL };
static const char *const layout_colours[] = { "#0b62a4", "#c8500a" };

static double percent(u64 part, u64 whole)
{
	return whole ? 100.0 * part / whole : 0;
}

static double hit_percent(const struct outcome *outcome)
{
	return percent(outcome->read_hits, outcome->read_hits + outcome->read_misses);
}

static double origin_percent(const struct outcome *outcome)
{
	return percent(outcome->origin_read_requests + outcome->origin_write_requests,
		       outcome->read_requests + outcome->origin_write_requests);
}

static double cache_written_percent(const struct outcome *outcome)
{
	return percent(outcome->insertions + outcome->updates,
		       outcome->read_hits + outcome->read_misses + outcome->blocks_written);
}

void report_table(FILE *out, const struct result *results, size_t count)
{
	fprintf(out, "%-11s %10s %9s %11s %11s %11s %10s\n", "layout", "cache", "read hits",
		"HDD reads", "HDD writes", "SSD written", "DRAM");
	for (; count--; results++) {
		const struct outcome *outcome = &results->outcome;

		fprintf(out, "%-11s %10s %8.1f%% %11" PRIu64 " %11" PRIu64 " %11s %10s\n",
			layout_names[results->setup.layout], HY_SIZE(results->setup.cache_bytes),
			hit_percent(outcome), outcome->origin_read_requests,
			outcome->origin_write_requests,
			HY_SIZE((outcome->insertions + outcome->updates) * HY_BLOCK_SIZE),
			HY_SIZE(outcome->dram_bytes));
	}
}

void report_csv(FILE *out, const struct result *results, size_t count)
{
	fputs("layout,cache_bytes,read_hit_percent,read_hits,read_misses,blocks_written,", out);
	fputs("hdd_reads,hdd_writes,hdd_blocks_read,insertions,updates,read_around_blocks,", out);
	fputs("dram_bytes\n", out);
	for (; count--; results++) {
		const struct outcome *outcome = &results->outcome;
		const u64 counts[] = {
			outcome->read_hits, outcome->read_misses, outcome->blocks_written,
			outcome->origin_read_requests, outcome->origin_write_requests,
			outcome->origin_read, outcome->insertions, outcome->updates,
			outcome->read_around, outcome->dram_bytes,
		};
		size_t i;

		fprintf(out, "%s,%" PRIu64 ",%.2f", layout_names[results->setup.layout],
			results->setup.cache_bytes, hit_percent(outcome));
		for (i = 0; i < ARRAY_SIZE(counts); i++)
			fprintf(out, ",%" PRIu64, counts[i]);
		fputc('\n', out);
	}
}

static const struct panel {
	const char *title;
	double (*value)(const struct outcome *outcome);
} panels[] = {
	{ "Read hits, % of blocks read", hit_percent },
	{ "HDD requests, % of all requests", origin_percent },
	{ "SSD writes, % of blocks read and written", cache_written_percent },
};

/* On a logarithmic axis from the first size to the last. */
static double x_of(const struct result *results, size_t count, size_t i)
{
	double least = results[0].setup.cache_bytes;
	double span = log(results[count - 1].setup.cache_bytes / least);

	return PLOT_LEFT +
	       PLOT_WIDTH * (span > 0 ? log(results[i].setup.cache_bytes / least) / span : 0.5);
}

static void draw_axes(FILE *out, const struct result *results, size_t count, double top)
{
	double free_from = 0;
	size_t i;

	for (i = 0; i <= GRID_LINES; i++) {
		size_t y = PLOT_BOTTOM - PLOT_HEIGHT * i / GRID_LINES;

		fprintf(out, "<path d='M%d %zuh%d' stroke='#ddd'/>\n", PLOT_LEFT, y, PLOT_WIDTH);
		fprintf(out, "<text x='%d' y='%zu' text-anchor='end'>%g</text>\n", PLOT_LEFT - 8,
			y + 4, top * i / GRID_LINES);
	}
	for (i = 0; i < count; i++) {
		double x = x_of(results, count, i);

		if (x < free_from)
			continue;
		fprintf(out, "<text x='%.1f' y='%d' font-size='9' text-anchor='middle'>%s</text>\n",
			x, PLOT_BOTTOM + 18, HY_SIZE(results[i].setup.cache_bytes));
		free_from = x + LABEL_WIDTH;
	}
}

static void draw_panel(FILE *out, const struct panel *panel, const struct result *results,
		       size_t count)
{
	double top = 100, last_x = 0, last_y = 0;
	size_t i;

	for (i = 0; i < count; i++)
		top = fmax(top, 100 * ceil(panel->value(&results[i].outcome) / 100));
	fprintf(out, "<text x='%d' y='22' font-weight='bold'>%s</text>\n", PLOT_LEFT, panel->title);
	draw_axes(out, results, count, top);

	for (i = 0; i < count; i++) {
		enum hy_layout layout = results[i].setup.layout;
		const char *colour = layout_colours[layout];
		double y = PLOT_BOTTOM - PLOT_HEIGHT * panel->value(&results[i].outcome) / top;
		double x = x_of(results, count, i);

		if (i && layout == results[i - 1].setup.layout)
			fprintf(out, "<path d='M%.1f %.1fL%.1f %.1f' stroke='%s'/>\n", last_x,
				last_y, x, y, colour);
		else
			fprintf(out, "<text x='%d' y='%d' fill='%s'>%s</text>\n",
				PLOT_LEFT + 100 * layout, PLOT_BOTTOM + 48, colour,
				layout_names[layout]);
		fprintf(out, "<circle cx='%.1f' cy='%.1f' r='3' fill='%s'/>\n", x, y, colour);
		last_x = x;
		last_y = y;
	}
}

void report_svg(FILE *out, const struct result *results, size_t count)
{
	size_t i;

	fprintf(out, "<svg xmlns='http://www.w3.org/2000/svg' width='%zu' height='%d'",
		ARRAY_SIZE(panels) * PANEL_WIDTH, PANEL_HEIGHT);
	fputs(" font-family='sans-serif' font-size='12'>\n", out);
	fputs("<title>dm-hybrid by cache size</title>\n", out);
	fputs("<rect width='100%' height='100%' fill='white'/>\n", out);
	for (i = 0; i < ARRAY_SIZE(panels); i++) {
		fprintf(out, "<g transform='translate(%zu)'>\n", i * PANEL_WIDTH);
		draw_panel(out, &panels[i], results, count);
		fputs("</g>\n", out);
	}
	fputs("</svg>\n", out);
}
