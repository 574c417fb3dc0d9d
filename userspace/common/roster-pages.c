// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <unistd.h>

#include "reader.h"
#include "roster-pages.h"

/* Both copies of one page, aligned for direct I/O. */
struct copies {
	struct hy_disk_roster_page pages[2];
	u64 writes[2];		/* 0 for a copy that is no good */
} __aligned(HY_BLOCK_SIZE);

/* Returns the copy that counts, or NULL. */
static const struct hy_disk_roster_page *read_page(const struct hy_reader *reader,
						   unsigned int number, struct copies *copies)
{
	unsigned int copy;

	for (copy = 0; copy < 2; copy++) {
		struct hy_disk_roster_page *page = &copies->pages[copy];

		copies->writes[copy] = 0;
		if (reader->super->roster_writes[number] &&
		    !hy_read_block(reader, HY_ROSTER_BLOCK(copy) + number, page))
			copies->writes[copy] = hy_roster_check(reader->super, number, page);
	}
	copy = copies->writes[1] > copies->writes[0];
	return copies->writes[copy] ? &copies->pages[copy] : NULL;
}

int hy_roster_read(const struct hy_member *member, struct hy_origin_record *records)
{
	struct hy_reader reader = { member, &member->super };
	struct copies copies;

	reader.fd = hy_device_open_to_read(&member->device, O_DIRECT);
	if (reader.fd < 0)
		return reader.fd;
	for (unsigned int number = 0; number < HY_ROSTER_PAGES; number++) {
		const struct hy_disk_roster_page *page = read_page(&reader, number, &copies);

		if (page)
			hy_roster_decode(member->super.seats, number, page, records);
	}
	close(reader.fd);
	return 0;
}

static bool describes_a_volume(const struct hy_super *super, unsigned int number)
{
	for (unsigned int i = 0; i < hy_roster_page_origins(number); i++)
		if (super->seats[number * HY_PAGE_ORIGINS + i].sectors)
			return true;
	return false;
}

/* Two good copies that differ are no damage: a crash came between their writes. */
static int verify_page(const struct hy_reader *reader, unsigned int number, bool repair,
		       struct hy_roster_faults *faults)
{
	struct copies copies;
	const struct hy_disk_roster_page *page = read_page(reader, number, &copies);

	if (!page)
		faults->lost_pages += describes_a_volume(reader->super, number);
	if (!page || (copies.writes[0] && copies.writes[1]))
		return 0;
	faults->bad_copies++;
	if (!repair)
		return 0;
	return hy_write_block(reader, HY_ROSTER_BLOCK(!copies.writes[1]) + number, page);
}

int hy_roster_verify(const struct hy_member *member, bool repair, struct hy_roster_faults *faults)
{
	struct hy_reader reader = { member, &member->super };
	int r = 0;

	if (!hy_is_pool(&member->super))
		return 0;
	reader.fd = hy_device_open(&member->device,
				   O_DIRECT | O_EXCL | (repair ? O_RDWR : O_RDONLY));
	if (reader.fd < 0)
		return reader.fd;
	for (unsigned int number = 0; number < HY_ROSTER_PAGES && !r; number++)
		r = verify_page(&reader, number, repair, faults);
	close(reader.fd);
	return r;
}
