// SPDX-License-Identifier: GPL-2.0
/* The database workloads that fio cannot make.  Prints its figures as JSON. */

#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdalign.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define PAGE_BYTES		4096
#define TABLE_PAGES		16384
#define PAGES_PER_COMMIT	8
#define PAGE_COMMITS		6144
#define SQLITE_COMMITS		2000

struct table {
	int fd;
	size_t change;
	unsigned char *page;
};

static uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

static int by_value(const void *a, const void *b)
{
	const uint64_t *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

static void measure(void (*transaction)(void *), void *context, size_t count)
{
	uint64_t *took = calloc(count, sizeof(*took));
	uint64_t start = now_ns(), last = start;

	if (!took)
		err(1, "calloc");

	for (size_t i = 0; i < count; i++) {
		transaction(context);
		took[i] = now_ns() - last;
		last += took[i];
	}
	qsort(took, count, sizeof(*took), by_value);
	printf("{\"operations\": %zu, \"ns\": %ju, \"p99_ns\": %ju}\n", count,
	       (uintmax_t)(last - start), (uintmax_t)took[count * 99 / 100]);
	free(took);
}

/* One random step for all words: a call for each would outweigh the I/O. */
static void scramble(unsigned char *data, size_t len)
{
	uint64_t step = (uint64_t)lrand48() << 32 | lrand48() | 1, word = step;
	size_t done;

	for (done = 0; done + sizeof(word) <= len; done += sizeof(word), word += step)
		memcpy(data + done, &word, sizeof(word));
	memcpy(data + done, &word, len - done);
}

/* Four updates in five go to one page in five, spread over the table. */
static off_t pick_page(void)
{
	long page = lrand48() % TABLE_PAGES;

	return (lrand48() % 5 ? page - page % 5 : page) * (off_t)PAGE_BYTES;
}

static void update_pages(void *context)
{
	struct table *table = context;

	for (int i = 0; i < PAGES_PER_COMMIT; i++) {
		off_t place = pick_page();

		if (pread(table->fd, table->page, PAGE_BYTES, place) != PAGE_BYTES)
			err(1, "read");
		scramble(table->page + lrand48() % (PAGE_BYTES - table->change + 1), table->change);
		if (pwrite(table->fd, table->page, PAGE_BYTES, place) != PAGE_BYTES)
			err(1, "write");
	}
	if (fsync(table->fd))
		err(1, "fsync");
}

static void run_pages(const char *device, const char *change)
{
	static alignas(PAGE_BYTES) unsigned char page[PAGE_BYTES];
	struct table table = { .change = strtoul(change, NULL, 10), .page = page };

	if (!table.change || table.change > PAGE_BYTES)
		errx(2, "a change is 1 to %d bytes", PAGE_BYTES);
	table.fd = open(device, O_RDWR | O_DIRECT | O_EXCL);
	if (table.fd < 0)
		err(1, "%s", device);

	srand48(1);
	measure(update_pages, &table, PAGE_COMMITS);
	close(table.fd);
}

static void execute(sqlite3 *db, const char *sql)
{
	if (sqlite3_exec(db, sql, NULL, NULL, NULL) != SQLITE_OK)
		errx(1, "%s: %s", sql, sqlite3_errmsg(db));
}

static void insert_row(void *db)
{
	execute(db, "INSERT INTO t(v) VALUES (randomblob(100))");
}

static void load_vfs(const char *extension)
{
	char *why = NULL;
	sqlite3 *db;

	if (sqlite3_open(":memory:", &db) || sqlite3_enable_load_extension(db, 1) ||
	    sqlite3_load_extension(db, extension, NULL, &why))
		errx(1, "%s: %s", extension, why ? why : sqlite3_errmsg(db));
	sqlite3_close(db);
}

static void run_sqlite(const char *path, const char *mode, const char *extension)
{
	sqlite3 *db;

	if (extension)
		load_vfs(extension);
	if (sqlite3_open_v2(path, &db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE,
			    extension ? "hybrid" : NULL))
		errx(1, "%s: %s", path, sqlite3_errmsg(db));

	if (!strcmp(mode, "wal"))
		execute(db, "PRAGMA journal_mode=WAL");
	execute(db, "PRAGMA synchronous=FULL; CREATE TABLE t(k INTEGER PRIMARY KEY, v BLOB)");
	/* The first one pays for loading code. */
	insert_row(db);
	measure(insert_row, db, SQLITE_COMMITS);
	sqlite3_close(db);
}

int main(int argc, char **argv)
{
	if (argc == 4 && !strcmp(argv[1], "pages"))
		run_pages(argv[2], argv[3]);
	else if ((argc == 4 || argc == 5) && !strcmp(argv[1], "sqlite"))
		run_sqlite(argv[2], argv[3], argv[4]);
	else
		errx(2, "usage: dbload pages DEVICE BYTES | sqlite FILE delete|wal|vfs [LIBRARY]");
	return 0;
}
