// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <unistd.h>

#include "dialog.h"
#include "identity.h"
#include "reader.h"

#define FIRST_RETRY_MS		20
#define LONGEST_RETRY_MS	500
/*
 * The total time to spend on retries.  A limit for each read would take too long on a device
 * with many bad sectors.
 */
#define PATIENCE_MS		5000

static u64 failed_reads;

int hy_member_from_name(const char *name, struct hy_member *member)
{
	struct hy_device device;

	return hy_device_resolve(name, &device) ?: hy_member_read(&device, member) ?:
	       hy_member_check(member);
}

int hy_members_from_names(char *const names[], unsigned int count, struct hy_member *members)
{
	unsigned int i;
	int r = 0;

	for (i = 0; i < count && !r; i++)
		r = hy_member_from_name(names[i], &members[i]);
	if (!r && count == 2 && (strcmp(members[0].uuid, members[1].uuid) ||
				 members[0].super.role == members[1].super.role))
		return hy_fail(EMEDIUMTYPE,
			       "%s and %s are not the cache and the NVRAM device of one volume: see 'hybridctl dump'",
			       names[0], names[1]);
	return r;
}

int hy_reader_open(struct hy_reader *reader, const struct hy_member *member,
		   const struct hy_trust *trust, bool writable)
{
	int fd = hy_device_open(&member->device, (writable ? O_RDWR : O_RDONLY) | O_EXCL);

	if (fd < 0)
		return fd;
	*reader = (struct hy_reader) { member, &reader->adopted, fd, member->super };
	hy_trust_adopt_seats(trust, &reader->adopted);
	return 0;
}

void hy_reader_close(struct hy_reader *reader)
{
	if (reader->member)
		close(reader->fd);
	*reader = (struct hy_reader) {};
}

int hy_read_bytes(const struct hy_reader *reader, u64 offset, void *data, size_t bytes)
{
	static unsigned int waited;
	unsigned int pause = FIRST_RETRY_MS;
	int r;

	while ((r = hy_device_read(&reader->member->device, reader->fd, offset, data, bytes))) {
		if (waited >= PATIENCE_MS || hy_pause(pause)) {
			failed_reads++;
			break;
		}
		waited += pause;
		pause = min(2 * pause, LONGEST_RETRY_MS);
	}
	/* A retry succeeded, so the outage is over.  The next one gets the full time again. */
	if (!r && pause != FIRST_RETRY_MS)
		waited = 0;
	return r;
}

int hy_read_block(const struct hy_reader *reader, u64 number, void *data)
{
	return hy_read_bytes(reader, number << HY_BLOCK_SHIFT, data, HY_BLOCK_SIZE);
}

u64 hy_failed_reads(void)
{
	return failed_reads;
}

bool hy_print_unusable(struct hy_sectors *ranges)
{
	return hy_sectors_print(ranges, failed_reads ?
			       "The dirty data in these sectors could not be read, or is damaged:" :
			       "The dirty data in these sectors is damaged:");
}

int hy_write_block(const struct hy_reader *reader, u64 number, const void *data)
{
	const struct hy_device *device = &reader->member->device;

	return hy_device_write(device, reader->fd, number << HY_BLOCK_SHIFT, data, HY_BLOCK_SIZE) ?:
	       hy_device_flush(device, reader->fd);
}
