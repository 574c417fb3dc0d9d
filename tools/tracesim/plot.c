// SPDX-License-Identifier: GPL-2.0
/*
 * The results as SVG: a panel for each measure, with a curve for each policy.
 */
#include <math.h>

#include "common/words.h"
#include "report.h"

#define PANEL_WIDTH	340
#define PANEL_HEIGHT	310
#define PLOT_LEFT	50
#define PLOT_WIDTH	260
#define PLOT_BOTTOM	240
#define PLOT_HEIGHT	200
#define GRID_LINES	4
#define LABEL_WIDTH	48
#define LETTER_WIDTH	7

static const char *const colours[POLICIES] = { "#0b62a4", "#c8500a", "#777777", "#1a7f37" };

static double reuse_percent(const struct outcome *outcome)
{
	return percent_of_reads(reuse_hits(outcome), outcome);
}

static double origin_percent(const struct outcome *outcome)
{
	return percent(outcome->origin_read_requests + outcome->origin_write_requests,
		       outcome->read_requests + outcome->origin_write_requests);
}

static double cache_written_percent(const struct outcome *outcome)
{
	return percent(outcome->ssd_bytes / HY_BLOCK_SIZE,
		       outcome->read_hits + outcome->read_misses + outcome->blocks_written);
}

static const struct panel {
	const char *title;
	double (*value)(const struct outcome *outcome);
} panels[] = {
	{ "Reuse hits, % of blocks read", reuse_percent },
	{ "HDD requests, % of all requests", origin_percent },
	{ "SSD writes, % of blocks read and written", cache_written_percent },
};

static bool is_drawn(const struct panel *panel, const struct results *results, unsigned int policy)
{
	return results->replayed[policy] &&
	       (panel->value != cache_written_percent || counts_cache_writes(policy));
}

/* On a logarithmic axis from the first size to the last. */
static double x_of(const struct results *results, size_t size)
{
	double least = results->cache_bytes[0];
	double span = log(results->cache_bytes[results->nr_sizes - 1] / least);

	return PLOT_LEFT +
	       PLOT_WIDTH * (span > 0 ? log(results->cache_bytes[size] / least) / span : 0.5);
}

static void draw_axes(FILE *out, const struct results *results, double top)
{
	double free_from = 0;
	size_t i;

	for (i = 0; i <= GRID_LINES; i++) {
		size_t y = PLOT_BOTTOM - PLOT_HEIGHT * i / GRID_LINES;

		fprintf(out, "<path d='M%d %zuh%d' stroke='#ddd'/>\n", PLOT_LEFT, y, PLOT_WIDTH);
		fprintf(out, "<text x='%d' y='%zu' text-anchor='end'>%g</text>\n", PLOT_LEFT - 8,
			y + 4, top * i / GRID_LINES);
	}
	for (i = 0; i < results->nr_sizes; i++) {
		double x = x_of(results, i);

		if (x < free_from)
			continue;
		fprintf(out, "<text x='%.1f' y='%d' font-size='9' text-anchor='middle'>%s</text>\n",
			x, PLOT_BOTTOM + 18, HY_SIZE(results->cache_bytes[i]));
		free_from = x + LABEL_WIDTH;
	}
}

/* The references are dashed, and their points are small enough to leave ours in view. */
static void draw_curve(FILE *out, const struct panel *panel, const struct results *results,
		       unsigned int policy, double top)
{
	bool ours = policy < LAYOUTS;
	double last_x = 0, last_y = 0;
	size_t i;

	for (i = 0; i < results->nr_sizes; i++) {
		double value = panel->value(&results->outcomes[policy][i]);
		double x = x_of(results, i), y = PLOT_BOTTOM - PLOT_HEIGHT * value / top;

		if (i)
			fprintf(out, "<path d='M%.1f %.1fL%.1f %.1f' stroke='%s'%s/>\n", last_x,
				last_y, x, y, colours[policy],
				ours ? "" : " stroke-dasharray='4 3'");
		fprintf(out, "<circle cx='%.1f' cy='%.1f' r='%d' fill='%s'/>\n", x, y, ours ? 3 : 2,
			colours[policy]);
		last_x = x;
		last_y = y;
	}
}

static void draw_panel(FILE *out, const struct panel *panel, const struct results *results)
{
	size_t legend_x = PLOT_LEFT, i;
	unsigned int policy;
	double top = 100;

	for (policy = 0; policy < POLICIES; policy++) {
		const struct outcome *outcomes = results->outcomes[policy];

		for (i = 0; is_drawn(panel, results, policy) && i < results->nr_sizes; i++)
			top = fmax(top, 100 * ceil(panel->value(&outcomes[i]) / 100));
	}
	fprintf(out, "<text x='%d' y='22' font-weight='bold'>%s</text>\n", PLOT_LEFT, panel->title);
	draw_axes(out, results, top);

	for (policy = 0; policy < POLICIES; policy++) {
		if (!is_drawn(panel, results, policy))
			continue;
		fprintf(out, "<text x='%zu' y='%d' fill='%s'>%s</text>\n", legend_x,
			PLOT_BOTTOM + 48, colours[policy], policy_names[policy]);
		legend_x += (strlen(policy_names[policy]) + 2) * LETTER_WIDTH;
		draw_curve(out, panel, results, policy, top);
	}
}

void report_svg(FILE *out, const struct results *results)
{
	size_t i;

	fprintf(out, "<svg xmlns='http://www.w3.org/2000/svg' width='%zu' height='%d'",
		ARRAY_SIZE(panels) * PANEL_WIDTH, PANEL_HEIGHT);
	fputs(" font-family='sans-serif' font-size='12'>\n", out);
	fputs("<title>dm-hybrid by cache size</title>\n", out);
	fputs("<rect width='100%' height='100%' fill='white'/>\n", out);
	for (i = 0; i < ARRAY_SIZE(panels); i++) {
		fprintf(out, "<g transform='translate(%zu)'>\n", i * PANEL_WIDTH);
		draw_panel(out, &panels[i], results);
		fputs("</g>\n", out);
	}
	fputs("</svg>\n", out);
}
