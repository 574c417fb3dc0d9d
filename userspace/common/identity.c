// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "dialog.h"
#include "fitness.h"
#include "identity.h"
#include "signature.h"
#include "words.h"

#define LUKS_KIND "CRYPT-LUKS"

struct kind {
	const char *prefix;
	const char *attributes[3];	/* in sysfs; the first that exists counts */
	const char *signature;		/* else libblkid's name for it */
	bool any_case;
	bool is_of_paths;		/* each path to a disk shows it */
	bool is_content;		/* the volume has it too: not an identity */
};

/* In order of preference.  hy_identity_matches() relies on DMUUID, a LUKS device's, being first. */
static const struct kind kinds[] = {
	{ "DMUUID=", { "dm/uuid" } },
	{ "DMNAME=", { "dm/name" } },
	{ "MDUUID=", { "md/uuid" }, .any_case = true },
	{ "PARTUUID=", .signature = "PART_ENTRY_UUID", .any_case = true },
	{ "WWID=", { "wwid", "device/wwid" }, .any_case = true, .is_of_paths = true },
	{ "SERIAL=", { "serial", "device/serial", "device/vpd_pg80" }, .is_of_paths = true },
	{ "LOOP=", { "loop/backing_file" } },
	{ "UUID=", .signature = "UUID", .any_case = true, .is_content = true },
	{ "LABEL=", .signature = "LABEL", .is_content = true },
	{ "PARTLABEL=", .signature = "PART_ENTRY_NAME", .is_content = true },
};

/*
 * Escapes @value into one word.  If that is too long, its end is replaced by a checksum, and
 * false is returned.
 */
static bool encode(const char *prefix, const char *value, char identity[HY_IDENTITY_SIZE])
{
	char whole[3 * PATH_MAX + 16];
	int length = sprintf(whole, "%s", prefix);
	const unsigned char *c;

	for (c = (const unsigned char *)value; *c; c++)
		length += sprintf(whole + length,
				  isgraph(*c) && !strchr("%\\\"", *c) ? "%c" : "%%%02X", *c);

	if (length < HY_IDENTITY_SIZE)
		snprintf(identity, HY_IDENTITY_SIZE, "%s", whole);
	else
		snprintf(identity, HY_IDENTITY_SIZE, "%.*s~%08x", HY_IDENTITY_SIZE - 10, whole,
			 hy_checksum(whole, length));
	return length < HY_IDENTITY_SIZE;
}

static void decode(const char *identity, char path[HY_IDENTITY_SIZE])
{
	size_t length = 0;

	for (; *identity && length < HY_IDENTITY_SIZE - 1; identity++) {
		char digits[3] = "";

		if (identity[0] == '%' && strspn(identity + 1, "0123456789abcdefABCDEF") >= 2) {
			memcpy(digits, identity + 1, 2);
			identity += 2;
		}
		path[length++] = *digits ? (char)strtoul(digits, NULL, 16) : *identity;
	}
	path[length] = '\0';
}

static bool identify(const struct hy_device *device, const struct kind *kind,
		     char identity[HY_IDENTITY_SIZE])
{
	char value[PATH_MAX] = "", *deleted;
	size_t i;

	if (kind->signature)
		hy_signature_value(device, kind->signature, value, sizeof(value));
	for (i = 0; i < ARRAY_SIZE(kind->attributes) && kind->attributes[i] && !*value; i++)
		hy_device_attribute(device->dev, kind->attributes[i], value, sizeof(value));

	/* A loop device is the same one after its file is unlinked. */
	deleted = strstr(value, " (deleted)");
	if (deleted)
		*deleted = '\0';
	encode(kind->prefix, value, identity);
	return *value;
}

static const struct kind *kind_of(const char *identity)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(kinds); i++)
		if (!strncasecmp(identity, kinds[i].prefix, strlen(kinds[i].prefix)))
			return &kinds[i];
	return NULL;
}

bool hy_identity_is_exact(const struct hy_device *device, const char *identity)
{
	const struct kind *kind = kind_of(identity);
	char own[HY_IDENTITY_SIZE];
	struct hy_device named;
	size_t skip;

	if (hy_identity_is_path(identity)) {
		decode(identity, own);
		return !hy_device_from_path(own, &named) && named.dev && named.dev == device->dev;
	}
	if (!kind || !identify(device, kind, own))
		return false;
	skip = strlen(kind->prefix);
	return !(kind->any_case ? strcasecmp : strcmp)(own + skip, identity + skip);
}

struct search {
	const char *identity;
	struct hy_device device;
	bool found;
	struct hy_saved_error unfit;	/* why a matching device was rejected */
};

static int find_other(const struct hy_device *device, void *context)
{
	const struct search *search = context;

	return device->dev != search->device.dev && hy_identity_is_exact(device, search->identity);
}

static bool is_elsewhere(const char *identity, const struct hy_device *device)
{
	struct search search = { identity, *device };

	return hy_device_each(find_other, &search);
}

/*
 * Are these the dm UUIDs of one LUKS device?  cryptsetup's have the form
 * CRYPT-LUKS<version>-<32 digits>-<name>, and kpartx adds a prefix.  The name is ignored, and
 * so is the version, which changes when a header is converted.
 */
static bool is_same_luks(const char *first, const char *second)
{
	const size_t digits = 32, skip = strlen(LUKS_KIND "2-");
	const char *found = strstr(first, LUKS_KIND);
	size_t prefix = found ? found - first : 0;

	return found && strlen(first) > prefix + skip + digits &&
	       strlen(second) > prefix + skip + digits &&
	       !strncasecmp(first, second, prefix + strlen(LUKS_KIND)) &&
	       strspn(found + skip, "0123456789abcdef") == digits &&
	       !strncasecmp(found + skip, second + prefix + skip, digits + 1);
}

bool hy_identity_matches(const struct hy_device *device, const char *identity)
{
	const struct kind *kind = kind_of(identity);
	char own[HY_IDENTITY_SIZE];
	struct hy_device path;

	if (hy_identity_is_exact(device, identity))
		return true;
	if (kind && kind->is_of_paths && hy_device_is_multipath(device->dev)) {
		path = hy_device_named(hy_device_below(device->dev));
		return hy_identity_is_exact(&path, identity);
	}
	return kind == &kinds[0] && identify(device, kind, own) && is_same_luks(own, identity) &&
	       !is_elsewhere(identity, device);
}

static int try_device(const struct hy_device *device, void *context)
{
	struct search *search = context;

	if (!hy_identity_matches(device, search->identity))
		return 0;
	if (hy_check_origin_is_fit(device)) {
		search->unfit = hy_save_error();
		return hy_check_interrupt();
	}
	if (search->found)
		return hy_fail(ENOTUNIQ, "both %s and %s are %s: name one of them by its path",
			       search->device.path, device->path, search->identity);
	search->device = *device;
	search->found = true;
	return 0;
}

struct copy_search {
	const struct hy_device *origin;
	char uuid[HY_IDENTITY_SIZE];
};

/*
 * Fails for a closed device with the origin's LUKS UUID.  Devices with a holder are skipped:
 * they are the open one, or the legs and paths under it.
 */
static int find_closed_copy(const struct hy_device *device, void *context)
{
	const struct copy_search *search = context;

	if (hy_device_holder(device->dev) || hy_device_check_readable(device) ||
	    !hy_identity_is_exact(device, search->uuid) || hy_check_placement(device))
		return 0;
	return hy_fail(ENOTUNIQ,
		       "%s is open under a new name, and the closed %s has the same LUKS UUID: name the right one by its path",
		       search->origin->path, device->path);
}

/*
 * A LUKS disk and a copy of it differ only in the name that they are opened under.  So a device
 * with a new name is accepted only if no copy is connected.
 */
static int check_no_closed_copy(const struct hy_device *device, const char *identity)
{
	const char *digits = strstr(identity, LUKS_KIND);
	struct copy_search search = { device };

	if (!digits || hy_identity_is_exact(device, identity))
		return 0;
	digits += strlen(LUKS_KIND "2-");
	snprintf(search.uuid, sizeof(search.uuid), "UUID=%.8s-%.4s-%.4s-%.4s-%.12s", digits,
		 digits + 8, digits + 12, digits + 16, digits + 20);
	return hy_device_each(find_closed_copy, &search);
}

int hy_identity_find(const char *identity, struct hy_device *device)
{
	struct search search = { .identity = identity };
	int r = hy_device_each(try_device, &search);

	*device = search.device;
	if (r || search.found)
		return r ?: check_no_closed_copy(device, identity);
	if (*search.unfit.sentence)
		return hy_fail(HY_EMISSING, "%s", search.unfit.sentence);
	return hy_fail(ENODEV, "no device is %s: see 'lsblk' and 'blkid'", identity);
}

int hy_identity_choose(const struct hy_device *device, char identity[HY_IDENTITY_SIZE])
{
	struct hy_device found;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(kinds); i++)
		if (!kinds[i].is_content && identify(device, &kinds[i], identity) &&
		    !is_elsewhere(identity, device))
			return 0;

	/*
	 * Keep a by-path link: it names the port, and outlasts the kernel's name for the
	 * device.  Other links may disappear, so those are resolved.
	 */
	found = strncmp(device->path, "/dev/disk/by-path/", 18) ? hy_device_named(device->dev) :
								  *device;
	if (!encode("", found.path, identity) || !hy_identity_is_path(identity))
		return hy_fail(EINVAL, "%s has no identity, and no short path in /dev",
			       device->path);
	return 0;
}

int hy_device_resolve(const char *name, struct hy_device *device)
{
	const struct kind *kind = kind_of(name);
	char value[PATH_MAX], identity[HY_IDENTITY_SIZE];
	const char *start;
	int length;

	if (!kind)
		return hy_device_from_path(name, device);

	start = name + strlen(kind->prefix);
	length = strlen(start);
	if (length >= 2 && start[0] == '"' && start[length - 1] == '"') {
		start++;
		length -= 2;
	}
	snprintf(value, sizeof(value), "%.*s", length, start);

	/* Users copy an identity from hybridtab, where it is already escaped. */
	if (kind->is_content)
		encode(kind->prefix, value, identity);
	else
		snprintf(identity, sizeof(identity), "%s%s", kind->prefix, value);
	return hy_identity_find(identity, device);
}
