// SPDX-License-Identifier: GPL-2.0
/*
 * libhybrid's calls as a command line: the table at the end lists the commands.
 * The first call that fails prints its errno's name and its cause, and ends the
 * program, unless "try" came before it.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <libhybrid.h>
#include <linux/dm-ioctl.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/syscall.h>
#include <unistd.h>

#define MAX_FILES	4
#define MODEL_BYTES	(1 << 20)
#define LONGEST_WRITE	20000

struct content {
	size_t size;
	char data[MODEL_BYTES];
};

struct file {
	struct hybrid_file *handle;
	const char *path;

	/* For "churn": what it must hold, and another program's view of it. */
	struct content committed, pending;
	int fd;
	const char *mapped;
};

static struct file files[MAX_FILES], *file;
static int nr_files;
static struct hybrid_transaction *transaction;
static bool trying;
static char **around_move;

static void call(long r)
{
	if (r >= 0)
		return;
	printf("%s: %s\n", strerrorname_np(-r), hybrid_error());
	if (!trying)
		exit(1);
}

static uint64_t number(const char *word)
{
	char *unit;
	uint64_t value = strtoull(word, &unit, 0);

	return value << (*unit == 'K' ? 10 : *unit == 'M' ? 20 : 0);
}

static struct hybrid_transaction *current(void)
{
	if (!transaction)
		call(hybrid_begin(&transaction));
	return transaction;
}

static void do_open(char **word)
{
	if (nr_files == MAX_FILES)
		errx(2, "too many files");
	file = &files[nr_files++];
	file->path = word[0];
	call(hybrid_open(word[0], &file->handle));
}

static void do_scratch(char **word)
{
	call(hybrid_set_scratch(file->handle, number(word[0]), number(word[1])));
}

static void do_limit(char **word)
{
	printf("%ju\n", (uintmax_t)hybrid_limit(file->handle));
}

static void do_write(char **word)
{
	size_t length = number(word[1]);
	char *data = malloc(length);

	if (!data)
		err(2, "malloc");
	memset(data, word[2][0], length);
	call(hybrid_write(current(), file->handle, data, length, number(word[0])));
	free(data);
}

static void do_commit(char **word)
{
	int r = hybrid_commit(current());

	call(r);
	if (!r)
		transaction = NULL;
}

static void do_abort(char **word)
{
	hybrid_abort(transaction);
	transaction = NULL;
}

static void do_shelve(char **word)
{
	transaction = NULL;
}

/* DESTINATION,SOURCE,LENGTH[,...] */
static void remap(char *list, unsigned int flags)
{
	struct hybrid_range ranges[8];
	size_t count;

	for (count = 0; list && count < 8; count++) {
		ranges[count].destination = number(strsep(&list, ",") ?: "");
		ranges[count].source = number(strsep(&list, ",") ?: "");
		ranges[count].length = number(strsep(&list, ",") ?: "");
	}
	call(hybrid_remap(file->handle, ranges, count, flags));
}

static void do_remap(char **word)
{
	remap(word[0], 0);
}

static void do_move(char **word)
{
	remap(word[0], HYBRID_MOVE);
}

static void do_shell(char **word)
{
	fflush(stdout);
	if (system(word[0]))
		errx(2, "'%s' failed", word[0]);
}

static void do_around_move(char **word)
{
	around_move = word;
}

/* Stands in for the C library's, so that a test can act in the middle of a commit. */
int ioctl(int fd, unsigned long request, ...)
{
	char **around = request == DM_TARGET_MSG ? around_move : NULL;
	va_list args;
	int r, error;

	if (around)
		do_shell(&around[0]);
	va_start(args, request);
	r = syscall(SYS_ioctl, fd, request, va_arg(args, void *));
	va_end(args);
	error = errno;
	if (around)
		do_shell(&around[1]);
	errno = error;
	return r;
}

static void compare(const struct file *f, const char *view, const struct content *content,
		    const char *data, ssize_t found, size_t length, size_t offset)
{
	size_t expected = offset < content->size ? MIN(length, content->size - offset) : 0;

	if (found != (ssize_t)expected)
		errx(1, "%s: %s gives %zd bytes at %zu, not %zu", f->path, view, found, offset,
		     expected);
	if (memcmp(data, content->data + offset, expected))
		errx(1, "%s: %s gives wrong data", f->path, view);
}

/* A raw volume goes on past the model, so @span keeps the reads inside that. */
static void check_views(const struct file *f, size_t span, size_t offset)
{
	static char data[MODEL_BYTES];
	size_t length = MIN(span - offset, 3 * LONGEST_WRITE);

	compare(f, "the transaction", &f->pending, data,
		hybrid_read(transaction, f->handle, data, length, offset), length, offset);
	compare(f, "hybrid_read", &f->committed, data,
		hybrid_read(NULL, f->handle, data, length, offset), length, offset);
	compare(f, "mmap", &f->committed, f->mapped, f->committed.size, span, 0);
	compare(f, "read", &f->committed, data, pread(f->fd, data, span, 0), span, 0);
}

static void write_at_random(size_t span)
{
	struct file *f = &files[random() % nr_files];
	size_t length = random() % (random() % 2 ? LONGEST_WRITE : 100) + 1;
	size_t offset = random() % MIN(f->pending.size + 10000, span - length);
	char *data = f->pending.data + offset;

	for (size_t i = 0, seed = random(); i < length; i++)
		data[i] = seed + i * 7 + i / 251;
	call(hybrid_write(current(), f->handle, data, length, offset));
	f->pending.size = MAX(f->pending.size, offset + length);
	if (random() % 3 == 0)
		check_views(f, span, random() % (offset + 1));
}

/* ROUNDS SPAN: random transactions on the first SPAN bytes of all files, against a model. */
static void do_churn(char **word)
{
	size_t span = MIN(number(word[1]), MODEL_BYTES);
	struct file *f;

	for (f = files; f < files + nr_files; f++) {
		f->fd = open(f->path, O_RDONLY);
		f->mapped = mmap(NULL, span, PROT_READ, MAP_SHARED, f->fd, 0);
		if (f->mapped == MAP_FAILED)
			err(2, "%s", f->path);
		f->committed.size = pread(f->fd, f->committed.data, span, 0);
		f->pending = f->committed;
	}

	for (uint64_t round = number(word[0]); round; round--) {
		bool keep = random() % 4;

		for (int writes = random() % 6; writes >= 0; writes--)
			write_at_random(span);
		(keep ? do_commit : do_abort)(NULL);
		for (f = files; f < files + nr_files; f++) {
			memcpy(keep ? &f->committed : &f->pending,
			       keep ? &f->pending : &f->committed,
			       offsetof(struct content, data) + span);
			check_views(f, span, random() % span);
		}
	}
}

static const struct {
	const char *name;
	int nr_words;
	void (*run)(char **word);
} commands[] = {
	{ "open", 1, do_open },		/* PATH: later commands act on it */
	{ "scratch", 2, do_scratch },	/* OFFSET LENGTH */
	{ "limit", 0, do_limit },
	{ "write", 3, do_write },	/* OFFSET LENGTH LETTER */
	{ "commit", 0, do_commit },
	{ "abort", 0, do_abort },
	{ "shelve", 0, do_shelve },	/* leaves the transaction open, and starts another */
	{ "remap", 1, do_remap },
	{ "move", 1, do_move },
	{ "shell", 1, do_shell },	/* COMMAND */
	{ "around_move", 2, do_around_move },	/* COMMAND COMMAND: just before and after */
	{ "churn", 2, do_churn },
	{}
};

int main(int argc, char **argv)
{
	for (int i = 1, c; i < argc; i += commands[c].nr_words + 1) {
		trying = i + 1 < argc && !strcmp(argv[i], "try");
		i += trying;
		for (c = 0; commands[c].name && strcmp(commands[c].name, argv[i]);)
			c++;
		if (!commands[c].name || i + commands[c].nr_words >= argc)
			errx(2, "bad command '%s'", argv[i]);
		commands[c].run(argv + i + 1);
	}
	hybrid_abort(transaction);
	while (nr_files)
		hybrid_close(files[--nr_files].handle);
	return 0;
}
