// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <linux/loop.h>
#include <linux/major.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "common/device.h"
#include "common/error.h"
#include "common/mapper.h"
#include "route.h"

/* A stretch of the top device, and where it starts on @dev. */
struct piece {
	u64 start, count;
	dev_t dev;
	u64 sector;
};

static int descend(struct piece piece, dev_t volume, struct hy_route *route);

static int refuse(dev_t dev, const char *type)
{
	return hy_fail(EOPNOTSUPP,
		       "%s is %s, and only partitions, linear volumes and plain dm-crypt can be followed down to the volume. Name sectors of the volume with --range",
		       hy_device_named(dev).path, type);
}

static int add_leg(struct hy_route *route, const struct piece *piece)
{
	struct hy_leg *more = reallocarray(route->legs, route->count + 1, sizeof(*more));

	if (!more)
		return hy_no_memory();
	route->legs = more;
	more[route->count++] = (struct hy_leg) { piece->start, piece->count, piece->sector };
	return 0;
}

/* Returns false unless the target passes each sector to one place on one device. */
static bool parse_target(const char *type, const char *params, dev_t *dev, u64 *offset)
{
	unsigned int major_number = 0, minor_number = 0;
	bool known = false;

	*offset = 0;
	if (!strcmp(type, "linear"))
		known = sscanf(params, "%u:%u %llu", &major_number, &minor_number, offset) == 3;
	else if (!strcmp(type, "snapshot-origin"))
		known = sscanf(params, "%u:%u", &major_number, &minor_number) == 2;
	else if (!strcmp(type, "crypt"))
		known = sscanf(params, "%*s %*s %*u %u:%u %llu", &major_number, &minor_number,
			       offset) == 3;
	*dev = makedev(major_number, minor_number);
	return known;
}

static int descend_segment(const struct hy_dm_segment *segment, const struct piece *piece,
			   dev_t volume, struct hy_route *route)
{
	u64 from = max(segment->start, piece->sector);
	u64 to = min(segment->start + segment->sectors, piece->sector + piece->count);
	struct piece below = { piece->start + from - piece->sector, to - from };
	char kind[64];

	if (from >= to)
		return 0;
	if (!parse_target(segment->type, segment->params, &below.dev, &below.sector)) {
		snprintf(kind, sizeof(kind), "of type %s", segment->type);
		return refuse(piece->dev, kind);
	}
	below.sector += from - segment->start;
	return descend(below, volume, route);
}

static int descend_mapper(const struct piece *piece, dev_t volume, struct hy_route *route)
{
	struct hy_dm_mapping mapping;
	int r = hy_dm_mapping_read(piece->dev, HY_DM_LIVE, &mapping);

	for (unsigned int i = 0; i < mapping.count && !r; i++)
		r = descend_segment(&mapping.segments[i], piece, volume, route);
	hy_dm_mapping_free(&mapping);
	return r;
}

/* A loop device is how a volume gets the kernel's own partitions. */
static int descend_loop(struct piece piece, dev_t volume, struct hy_route *route)
{
	struct hy_device device = hy_device_named(piece.dev);
	int fd = hy_device_open(&device, O_RDONLY), r = 0;
	struct loop_info64 info;

	if (fd < 0)
		return fd;
	if (ioctl(fd, LOOP_GET_STATUS64, &info))
		r = hy_fail(errno, "cannot ask %s what it is on: %m", device.path);
	close(fd);
	if (r)
		return r;
	if (!info.lo_rdevice || info.lo_offset % (1 << HY_SECTOR_SHIFT))
		return refuse(piece.dev, "a loop device that is not on whole sectors of a disk");
	piece.dev = info.lo_rdevice;
	piece.sector += info.lo_offset >> HY_SECTOR_SHIFT;
	return descend(piece, volume, route);
}

static int descend(struct piece piece, dev_t volume, struct hy_route *route)
{
	dev_t parent = hy_device_parent(piece.dev);
	char name[HY_NAME_SIZE];

	if (piece.dev == volume)
		return add_leg(route, &piece);
	if (!hy_device_is_on(piece.dev, volume))
		return 0;
	if (parent) {
		piece.sector += hy_device_number(piece.dev, "start");
		piece.dev = parent;
		return descend(piece, volume, route);
	}
	if (hy_device_attribute(piece.dev, "dm/name", name, sizeof(name)))
		return descend_mapper(&piece, volume, route);
	if (major(piece.dev) == LOOP_MAJOR)
		return descend_loop(piece, volume, route);
	return refuse(piece.dev, "an array or another such layer");
}

int hy_route_find(dev_t top, dev_t volume, struct hy_route *route)
{
	struct piece whole = { .count = hy_device_number(top, "size"), .dev = top };

	*route = (struct hy_route) {};
	return descend(whole, volume, route);
}

void hy_route_free(struct hy_route *route)
{
	free(route->legs);
	*route = (struct hy_route) {};
}

int hy_route_follow(const struct hy_route *route, const struct hy_sectors *above,
		    struct hy_sectors *below)
{
	size_t i = 0, j = 0;
	int r = 0;

	while (i < above->count && j < route->count && !r) {
		const struct hy_sector_range *range = &above->ranges[i];
		const struct hy_leg *leg = &route->legs[j];
		u64 from = max(range->sector, leg->start);
		u64 to = min(range->sector + range->count, leg->start + leg->count);

		if (from < to)
			r = hy_sectors_add(below, leg->volume_sector + from - leg->start,
					   to - from);
		if (to == leg->start + leg->count)
			j++;
		else
			i++;
	}
	return r;
}
