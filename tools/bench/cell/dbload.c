// SPDX-License-Identifier: GPL-2.0
/* The database workloads that fio cannot make.  Prints its figures as JSON. */

#include <err.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdalign.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "figures.h"

#define PAGE_BYTES		4096
#define TABLE_PAGES		16384
#define PAGES_PER_COMMIT	8
#define PAGE_COMMITS		4096
#define SQLITE_COMMITS		1000

#define QUERIES			32
#define QUERY_TABLES		8
#define QUERY_LOOKUPS		400
#define LOOKUP_BYTES		16384
#define SCAN_BYTES		262144

struct table {
	int fd;
	size_t change;
	unsigned char *page;
};

static unsigned short seed[3] = { 1 };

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
	print_figures(took, count, last - start);
	free(took);
}

/* Four picks in five go to one page in five, spread over all of them. */
static off_t pick_page(long pages)
{
	long page = nrand48(seed) % pages;

	return nrand48(seed) % 5 ? page - page % 5 : page;
}

static void update_pages(void *context)
{
	struct table *table = context;

	for (int i = 0; i < PAGES_PER_COMMIT; i++) {
		off_t place = pick_page(TABLE_PAGES) * PAGE_BYTES;

		if (pread(table->fd, table->page, PAGE_BYTES, place) != PAGE_BYTES)
			err(1, "read");
		scramble(table->page + nrand48(seed) % (PAGE_BYTES - table->change + 1),
			 table->change, seed);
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

	measure(update_pages, &table, PAGE_COMMITS);
	close(table.fd);
}

/* The first half of the file is tables, and the second their indexes. */
static void run_query(void *context)
{
	static alignas(PAGE_BYTES) unsigned char data[SCAN_BYTES];
	int fd = *(int *)context;
	off_t half = lseek(fd, 0, SEEK_END) / 2, table_bytes = half / QUERY_TABLES;
	off_t table = nrand48(seed) % QUERY_TABLES * table_bytes;

	for (off_t done = 0; done < table_bytes; done += SCAN_BYTES)
		if (pread(fd, data, SCAN_BYTES, table + done) != SCAN_BYTES)
			err(1, "scan");
	for (int i = 0; i < QUERY_LOOKUPS; i++) {
		off_t place = half + pick_page(half / LOOKUP_BYTES) * LOOKUP_BYTES;

		if (pread(fd, data, LOOKUP_BYTES, place) != LOOKUP_BYTES)
			err(1, "lookup");
	}
}

static void run_queries(const char *path)
{
	int fd = open(path, O_RDONLY | O_DIRECT);

	if (fd < 0)
		err(1, "%s", path);
	measure(run_query, &fd, QUERIES);
	close(fd);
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
	bool vfs = !strcmp(mode, "vfs");
	sqlite3 *db;

	if (vfs)
		load_vfs(extension);
	if (sqlite3_open_v2(path, &db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE,
			    vfs ? "hybrid" : NULL))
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
	else if (argc == 3 && !strcmp(argv[1], "queries"))
		run_queries(argv[2]);
	else if (argc == 5 && !strcmp(argv[1], "sqlite"))
		run_sqlite(argv[2], argv[3], argv[4]);
	else
		errx(2, "usage: dbload pages DEVICE BYTES | queries FILE | sqlite FILE MODE VFS");
	return 0;
}
