// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <libgen.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "common/error.h"
#include "file.h"

#define COMPARE_BYTES	(4 * HYBRID_BLOCK_SIZE)

const char *hybrid_version(void)
{
	return VERSION;
}

const char *hybrid_error(void)
{
	return hy_error();
}

static int open_directory(struct hybrid_file *file)
{
	char *path = realpath(file->name, NULL);
	int r = 0;

	if (path)
		file->directory = open(dirname(path), O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (file->directory < 0)
		r = hy_fail(errno, "%s: cannot open its directory: %m", file->name);
	free(path);
	return r;
}

static int open_file(struct hybrid_file *file)
{
	struct stat status;
	struct statfs fs;
	int r;

	/*
	 * Check the type first: opening a FIFO or a character device may block or have side
	 * effects.
	 */
	if (stat(file->name, &status))
		return hy_fail(errno, "%s: %m", file->name);
	file->raw = S_ISBLK(status.st_mode);
	if (!file->raw && !S_ISREG(status.st_mode))
		return hy_fail(EINVAL, "%s is neither a regular file nor a block device",
			       file->name);

	file->fd = open(file->name, O_RDWR | O_CLOEXEC | (file->raw ? O_EXCL : 0));
	if (file->fd < 0 && errno == EBUSY)
		return hy_fail(EBUSY, "%s is mounted or in use", file->name);
	if (file->fd < 0 || fstat(file->fd, &status))
		return hy_fail(errno, "%s: %m", file->name);
	file->inode = status.st_ino;

	if (!file->raw) {
		r = hy_extent_check_file(file->fd, file->name) ?: open_directory(file);
		if (r)
			return r;
		file->ext4 = !fstatfs(file->fd, &fs) && fs.f_type == EXT4_SUPER_MAGIC;
	}
	r = hy_layers_find(file->raw ? status.st_rdev : status.st_dev, &file->layers);
	if (r)
		return hy_fail(-r, "%s: %s", file->name, hy_error());

	if (fcntl(file->fd, F_SETFL, O_DIRECT))
		return hy_fail(errno, "%s: no direct I/O: %m", file->name);

	/* A commit reads back only its own blocks, so read-ahead would be wasted. */
	posix_fadvise(file->fd, 0, 0, POSIX_FADV_RANDOM);
	return 0;
}

int hybrid_open(const char *path, struct hybrid_file **result)
{
	struct hybrid_file *file = malloc(sizeof(*file));
	int r;

	*result = NULL;
	if (!file)
		return hy_no_memory();
	*file = (struct hybrid_file) { .fd = -1, .directory = -1, .scratch.fd = -1 };
	file->name = strdup(path);

	r = file->name ? open_file(file) : hy_no_memory();
	if (r)
		hybrid_close(file);
	else
		*result = file;
	return r;
}

void hybrid_close(struct hybrid_file *file)
{
	if (!file)
		return;
	if (file->scratch.fd >= 0 && !file->raw)
		close(file->scratch.fd);
	if (file->directory >= 0)
		close(file->directory);
	if (file->fd >= 0)
		close(file->fd);
	free(file->name);
	free(file);
}

/* Allows no more blocks than one remap has ranges, so even a fully scattered commit fits. */
uint64_t hybrid_limit(const struct hybrid_file *file)
{
	uint64_t limit = MIN(file->layers.limit, (uint64_t)HY_REMAP_RANGES * HYBRID_BLOCK_SIZE);

	return hy_block_start(file->raw ? MIN(limit, file->scratch.length) : limit);
}

int hybrid_set_scratch(struct hybrid_file *volume, uint64_t offset, uint64_t length)
{
	uint64_t size;
	int r;

	if (!volume->raw)
		return hy_fail(EINVAL, "%s is a file, and needs no scratch area", volume->name);
	if (volume->change)
		return hy_fail(EBUSY, "%s: end its transaction first", volume->name);
	r = hy_file_size(volume, &size);
	if (r)
		return r;
	if (!length || (offset | length) % HYBRID_BLOCK_SIZE || offset > size ||
	    length > size - offset)
		return hy_fail(EINVAL, "%s: a scratch area is whole blocks inside the volume",
			       volume->name);

	volume->scratch = (struct hy_scratch) {
		.fd = volume->fd,
		.offset = offset,
		.length = length,
		.extent = { .offset = offset, .address = offset, .length = length },
	};
	return 0;
}

int hy_file_size(const struct hybrid_file *file, uint64_t *size)
{
	off_t end = lseek(file->fd, 0, SEEK_END);

	*size = end;
	return end < 0 ? hy_fail(errno, "%s: %m", file->name) : 0;
}

ssize_t hy_file_read(const struct hybrid_file *file, void *blocks, size_t length, uint64_t offset)
{
	ssize_t done = pread(file->fd, blocks, length, offset);

	if (done < 0)
		return hy_fail(errno, "%s: cannot read: %m", file->name);
	memset(blocks + done, 0, length - done);
	return done;
}

/* Sets errno and returns -1, as a system call does. */
static int write_fully(int fd, const void *blocks, size_t length, uint64_t offset)
{
	for (size_t done = 0; done < length;) {
		ssize_t written = pwrite(fd, blocks + done, length - done, offset + done);

		if (written < 0)
			return -1;
		done += written;
	}
	return 0;
}

/*
 * Writes real zeroes.  After fallocate(2) the extent would be "unwritten", and the file system
 * would return zeroes whatever a remap put there.
 */
static int extend(const struct hybrid_file *file, uint64_t old_size, uint64_t size)
{
	static _Alignas(HYBRID_BLOCK_SIZE) char zeroes[64 * HYBRID_BLOCK_SIZE];
	uint64_t offset = hy_block_end(old_size), end = hy_block_end(size);

	for (; offset < end; offset += sizeof(zeroes))
		if (write_fully(file->fd, zeroes, MIN(sizeof(zeroes), end - offset), offset))
			return -1;
	return size != end || hy_block_end(old_size) == end ? ftruncate(file->fd, size) : 0;
}

int hy_file_extend(const struct hybrid_file *file, uint64_t size)
{
	uint64_t old_size;
	int r = hy_file_size(file, &old_size);

	if (r)
		return r;
	if (size > old_size && extend(file, old_size, size))
		return hy_fail(errno, "%s: cannot grow: %m", file->name);

	/* Make the allocation durable, or a crash could lose the blocks that a commit went to. */
	if (fdatasync(file->fd))
		return hy_fail(errno, "%s: cannot sync: %m", file->name);
	return 0;
}

/* xfs_fsr would move even a file with no name.  ext4 has no such flag, and needs none. */
static int forbid_defragmenting(int fd)
{
	struct fsxattr attributes;

	if (ioctl(fd, FS_IOC_FSGETXATTR, &attributes))
		return -1;
	attributes.fsx_xflags |= FS_XFLAG_NODEFRAG;
	return ioctl(fd, FS_IOC_FSSETXATTR, &attributes);
}

/* The scratch file has no name, so nothing can clone it and a crash leaves nothing behind. */
static int open_scratch(struct hybrid_file *file)
{
	int fd = openat(file->directory, ".", O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC, 0600);
	struct stat status;
	int r;

	if (fd < 0)
		return hy_fail(errno, "%s: cannot make a scratch file beside it: %m", file->name);

	if (fstat(fd, &status) || status.st_dev != file->layers.top)
		r = hy_fail(EOPNOTSUPP, "its directory is on another file system");
	else
		r = hy_extent_check_file(fd, "a new file in its directory");
	if (!r && fcntl(fd, F_SETFL, O_DIRECT))
		r = hy_fail(errno, "no direct I/O in its directory: %m");
	if (!r && !file->ext4 && forbid_defragmenting(fd))
		r = hy_fail(errno, "cannot pin a new file in its directory: %m");
	if (r) {
		close(fd);
		return hy_fail(-r, "%s: %s", file->name, hy_error());
	}
	file->scratch.fd = fd;
	return 0;
}

int hy_file_stage(struct hybrid_file *file, const void *blocks, size_t length)
{
	int r = file->scratch.fd < 0 ? open_scratch(file) : 0;

	/*
	 * xfs_fsr obeys the no-defrag flag but the kernel does not enforce it, so on XFS look
	 * the address up again.
	 */
	if (!file->raw && !file->ext4)
		file->scratch.extent.length = 0;
	if (!r && write_fully(file->scratch.fd, blocks, length, file->scratch.offset))
		r = hy_fail(errno, "%s: cannot stage the transaction: %m", file->name);
	return r;
}

/*
 * POSIX_FADV_DONTNEED is only advice: it keeps pages that are mapped, being read ahead, or part
 * of a large folio.  A direct write must drop them all, and does so before it looks at its
 * buffer.  So issue a direct write from a NULL buffer.  It drops the pages, and then fails with
 * EFAULT without writing anything.
 */
int hy_file_invalidate(const struct hybrid_file *file, uint64_t start, uint64_t end)
{
	struct iovec nothing = { .iov_base = NULL, .iov_len = end - start };
	uint64_t size = end;
	int r;

	/*
	 * After a failed write past the end of the file, ext4 dirties the last page, which
	 * would later overwrite the remap.  So on ext4 stop at the end of the file.  The length
	 * may then be unaligned, which ext4 rejects only after it has dropped the pages.  XFS
	 * rejects it before.
	 */
	r = file->ext4 ? hy_file_size(file, &size) : 0;
	if (r)
		return r;
	if (size < end)
		nothing.iov_len = size > start ? size - start : 0;

	if (pwritev(file->fd, &nothing, 1, start) >= 0)
		return hy_fail(EIO, "%s was truncated during a commit", file->name);
	if (errno == EFAULT || (errno == EINVAL && size < end))
		return 0;
	return hy_fail(errno, "%s: cannot drop its page cache: %m", file->name);
}

/* Returns 1 if it had to write, or sets errno and returns -1. */
static int reconcile(const struct hy_file_content *content)
{
	char seen[COMPARE_BYTES];
	int fd = content->file->fd, written = 0;

	for (size_t done = 0; done < content->length; done += sizeof(seen)) {
		uint64_t offset = content->offset + done;
		ssize_t length = pread(fd, seen, MIN(sizeof(seen), content->length - done), offset);

		if (length < 0)
			return -1;
		/*
		 * The read is short at the end of the file.  Write no more, or the file would
		 * grow.
		 */
		if (!memcmp(seen, content->data + done, length))
			continue;
		if (write_fully(fd, content->data + done, length, offset))
			return -1;
		written = 1;
	}
	return written;
}

int hy_file_reconcile(const struct hy_file_content *contents, size_t count)
{
	const struct hybrid_file *file = contents->file;
	bool written = false;
	int r = fcntl(file->fd, F_SETFL, 0);

	for (size_t i = 0; i < count && r >= 0; i++) {
		r = reconcile(&contents[i]);
		written |= r > 0;
	}
	if (r < 0 || (written && fdatasync(file->fd)))
		r = hy_fail(errno, "%s: cannot check its page cache after the commit: %m",
			    file->name);
	if (fcntl(file->fd, F_SETFL, O_DIRECT))
		return hy_fail(errno, "%s: no direct I/O: %m", file->name);
	return MIN(r, 0);
}
