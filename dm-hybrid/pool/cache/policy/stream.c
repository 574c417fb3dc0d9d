// SPDX-License-Identifier: GPL-2.0
/*
 * A request that continues no run might be the start of one.  Such starts have a table of their
 * own, so that no amount of random I/O can push out the real runs.
 *
 * The caller does not report hits, so a stream has gaps where it crosses cached blocks.  A run
 * may therefore skip a gap that is small compared with its length.
 *
 * Data that is requested again at once is worth caching, even if it arrived sequentially.  A
 * growing database table is an example.  So a request for the last sectors of a run resets the
 * run's length to zero.
 */
#include <linux/minmax.h>
#include <linux/string.h>

#include "pool/cache/policy/stream.h"

#define BYTES_PER_SECTOR	512U
#define GAP_DIVISOR		4U
#define MAX_GAP			2048U	/* sectors */
#define MAX_GAPLESS		2048U

static unsigned int find(const struct hy_stream *table, u64 sector)
{
	unsigned int i;

	for (i = 0; i < HY_STREAMS; i++)
		if (sector - table[i].end < table[i].reach)
			break;
	return i;
}

/* If @sector continues a run or a start, moves that to runs[0] and returns true. */
static bool take_run(struct hy_streams *streams, u64 sector)
{
	unsigned int run = find(streams->runs, sector);
	struct hy_stream stream;

	if (run < HY_STREAMS) {
		stream = streams->runs[run];
	} else {
		unsigned int start = find(streams->starts, sector);

		if (start == HY_STREAMS)
			return false;
		stream = streams->starts[start];
		streams->starts[start].reach = 0;
		run = HY_STREAMS - 1;
	}
	memmove(&streams->runs[1], &streams->runs[0], run * sizeof(stream));
	streams->runs[0] = stream;
	return true;
}

static void note_reuse(struct hy_streams *streams, u64 sector)
{
	struct hy_stream *run;

	for (run = streams->runs; run < streams->runs + HY_STREAMS; run++)
		if (run->end - 1 - sector < run->gapless)
			*run = (struct hy_stream) { .end = run->end, .reach = 1 };
}

static struct hy_stream *latest(struct hy_streams *streams)
{
	return streams->continued ? &streams->runs[0] : &streams->starts[streams->last_start];
}

u64 hy_streams_note(struct hy_streams *streams, u64 sector, u32 sectors)
{
	struct hy_stream *stream;

	streams->continued = take_run(streams, sector);
	if (!streams->continued) {
		note_reuse(streams, sector);
		streams->last_start = (streams->last_start + 1) % HY_STREAMS;
		*latest(streams) = (struct hy_stream) { .end = sector };
	}

	stream = latest(streams);
	stream->gapless = min(sectors + (sector == stream->end ? stream->gapless : 0),
			      MAX_GAPLESS);
	stream->sectors += sector + sectors - stream->end;
	stream->end = sector + sectors;
	stream->reach = min_t(u64, stream->sectors / GAP_DIVISOR, MAX_GAP) + 1;
	return stream->sectors * BYTES_PER_SECTOR;
}

void hy_streams_skip(struct hy_streams *streams, u32 sectors)
{
	latest(streams)->reach += sectors;
}
