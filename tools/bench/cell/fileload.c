// SPDX-License-Identifier: GPL-2.0
/* Many threads on many small files: a mail server, or a file server.  Prints JSON. */

#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "figures.h"

#define THREADS		16
#define SECTOR_BYTES	512
#define BLOCK_BYTES	4096
#define BUFFER_BYTES	65536

struct worker;

struct load {
	const char *name;
	unsigned int files, directories;
	unsigned int most_bytes;	/* of a new file; sizes are spread evenly below it */
	unsigned int operations;	/* of each thread */
	void (*operate)(struct worker *worker, unsigned int step);
};

/* A worker has every sixteenth file to itself, so none waits for another. */
struct worker {
	const struct load *load;
	unsigned int number;
	unsigned short seed[3];
	unsigned int deleted;
	uint64_t *took;
	pthread_t thread;
	char path[32];
	unsigned char buffer[BUFFER_BYTES];
};

static unsigned int below(struct worker *worker, unsigned int limit)
{
	return nrand48(worker->seed) % limit;
}

/* One of the worker's files among the first @files. */
static unsigned int pick(struct worker *worker, unsigned int files)
{
	return below(worker, files / THREADS) * THREADS + worker->number;
}

static const char *path_of(struct worker *worker, unsigned int file)
{
	snprintf(worker->path, sizeof(worker->path), "%u/%u", file % worker->load->directories,
		 file);
	return worker->path;
}

static int open_file(struct worker *worker, unsigned int file, int flags)
{
	int fd = open(path_of(worker, file), flags, 0644);

	if (fd < 0)
		err(1, "%s", worker->path);
	return fd;
}

static void read_whole(struct worker *worker, int fd)
{
	ssize_t got;

	while ((got = read(fd, worker->buffer, BUFFER_BYTES)))
		if (got < 0)
			err(1, "%s", worker->path);
}

/* Half of each sector is zeroes, so it compresses about as well as text. */
static void write_some(struct worker *worker, int fd, size_t bytes, bool synced)
{
	for (size_t done = 0; done < bytes; done += SECTOR_BYTES) {
		scramble(worker->buffer + done, SECTOR_BYTES / 2, worker->seed);
		memset(worker->buffer + done + SECTOR_BYTES / 2, 0, SECTOR_BYTES / 2);
	}
	if (write(fd, worker->buffer, bytes) != (ssize_t)bytes || (synced && fsync(fd)))
		err(1, "%s", worker->path);
}

static void create_file(struct worker *worker, unsigned int file, bool synced)
{
	int fd = open_file(worker, file, O_WRONLY | O_CREAT | O_EXCL);

	write_some(worker, fd, 1 + below(worker, worker->load->most_bytes), synced);
	close(fd);
}

/* Varmail's round: delete a file, deliver one, read and add to one, read one. */
static void serve_mail(struct worker *worker, unsigned int step)
{
	unsigned int file = pick(worker, worker->load->files);
	int fd;

	switch (step % 4) {
	case 0:
		worker->deleted = file;
		if (unlink(path_of(worker, file)))
			err(1, "%s", worker->path);
		break;
	case 1:
		create_file(worker, worker->deleted, true);
		break;
	default:
		fd = open_file(worker, file, O_RDWR);
		read_whole(worker, fd);
		if (step % 4 == 2)
			write_some(worker, fd, 1 + below(worker, 16384), true);
		close(fd);
	}
}

/* On 30% of the files: of ten operations four look, three read, two write and one replaces. */
static void serve_files(struct worker *worker, unsigned int step)
{
	unsigned int file = pick(worker, worker->load->files * 3 / 10), kind = below(worker, 10);
	struct stat status;
	int fd;

	if (kind == 0) {
		if (unlink(path_of(worker, file)))
			err(1, "%s", worker->path);
		create_file(worker, file, true);
		return;
	}
	if (stat(path_of(worker, file), &status))
		err(1, "%s", worker->path);
	if (kind > 5)
		return;

	fd = open_file(worker, file, O_RDWR);
	if (kind > 2) {
		read_whole(worker, fd);
	} else {
		lseek(fd, below(worker, status.st_size) / BLOCK_BYTES * BLOCK_BYTES, SEEK_SET);
		write_some(worker, fd, BLOCK_BYTES, true);
	}
	close(fd);
}

static const struct load loads[] = {
	{ "mail", 1000, 1, 32768, 400, serve_mail },
	{ "server", 4800, 401, BUFFER_BYTES, 800, serve_files },
};

static void create_all(const struct load *load)
{
	static struct worker worker;

	worker.load = load;
	for (unsigned int i = 0; i < load->directories; i++) {
		snprintf(worker.path, sizeof(worker.path), "%u", i);
		if (mkdir(worker.path, 0755))
			err(1, "%s", worker.path);
	}
	for (unsigned int i = 0; i < load->files; i++)
		create_file(&worker, i, false);
}

static void *work(void *argument)
{
	struct worker *worker = argument;

	for (unsigned int step = 0; step < worker->load->operations; step++) {
		uint64_t start = now_ns();

		worker->load->operate(worker, step);
		worker->took[step] = now_ns() - start;
	}
	return NULL;
}

static void run(const struct load *load)
{
	static struct worker workers[THREADS];
	size_t count = (size_t)THREADS * load->operations;
	uint64_t *took = calloc(count, sizeof(*took)), start = now_ns();

	if (!took)
		err(1, "calloc");

	for (unsigned int i = 0; i < THREADS; i++) {
		struct worker *worker = &workers[i];

		worker->load = load;
		worker->number = i;
		worker->seed[1] = i + 1;
		worker->took = took + i * load->operations;
		if (pthread_create(&worker->thread, NULL, work, worker))
			errx(1, "cannot start a thread");
	}
	for (unsigned int i = 0; i < THREADS; i++)
		pthread_join(workers[i].thread, NULL);
	print_figures(took, count, now_ns() - start);
	free(took);
}

int main(int argc, char **argv)
{
	const struct load *load = NULL;

	for (size_t i = 0; argc == 4 && i < sizeof(loads) / sizeof(*loads); i++)
		if (!strcmp(argv[2], loads[i].name))
			load = &loads[i];
	if (!load || (strcmp(argv[1], "create") && strcmp(argv[1], "run")))
		errx(2, "usage: fileload create|run mail|server DIRECTORY");
	if (chdir(argv[3]))
		err(1, "%s", argv[3]);

	if (!strcmp(argv[1], "create"))
		create_all(load);
	else
		run(load);
	return 0;
}
