// SPDX-License-Identifier: GPL-2.0
/*
 * A member's format version and feature bits, under this release and under a later one.
 */
#include "../inspect.h"
#include "../release.h"
#include "../test.h"

/* Bits that no real feature will take soon. */
#define COMPAT		BIT_ULL(63)
#define OTHER_COMPAT	BIT_ULL(62)
#define INCOMPAT	BIT_ULL(61)

static const struct sim_release this_release;
static const struct sim_release later_release = { 1, COMPAT, INCOMPAT };

struct stamp {
	u32 version;
	u64 compat, incompat;
};

static const struct stamp first_release = { 1 };

static void put_stamp(struct machine *machine, enum device_role role, struct stamp stamp)
{
	struct hy_disk_super disk;
	unsigned int copy;

	for (copy = 0; copy < 2; copy++) {
		u64 place = HY_SUPER_BLOCK(copy) * BLOCK_BYTES;

		device_peek(&machine->devices[role], place, &disk, sizeof(disk));
		disk.version = stamp.version;
		disk.compat_features = stamp.compat;
		disk.incompat_features = stamp.incompat;
		seal_super(&disk);
		device_poke(&machine->devices[role], place, &disk, sizeof(disk));
	}
}

/* Looks at the raw bytes, so that a fault in the decoder cannot hide one in the encoder. */
static void expect_stamp(struct machine *machine, enum device_role role, struct stamp stamp)
{
	struct hy_disk_super disk;
	unsigned int copy;

	for (copy = 0; copy < 2 && machine->setup.named[role]; copy++) {
		device_peek(&machine->devices[role], HY_SUPER_BLOCK(copy) * BLOCK_BYTES, &disk,
			    sizeof(disk));
		if (disk.version != stamp.version || disk.compat_features != stamp.compat ||
		    disk.incompat_features != stamp.incompat)
			sim_fail("the %s has version %u, and features %llx and %llx",
				 machine->devices[role].bdev.name, disk.version,
				 disk.compat_features, disk.incompat_features);
	}
}

static struct machine *create_under(struct sim_release release, enum config config)
{
	struct machine *machine;

	sim_later_release = release;
	machine = start_plain(config, 64, "placement fixed");
	machine_stop(machine);
	return machine;
}

/* A start, some writes and a stop rewrite every superblock several times. */
static void run_under(struct sim_release release, struct machine *machine)
{
	sim_later_release = release;
	machine_start(machine);
	run_random(machine, 20);
	machine_stop(machine);
}

TEST(later_release_formats_members_that_the_first_can_read, ALL_CONFIGS, 1)
{
	struct machine *machine = create_under(later_release, config);

	expect_stamp(machine, CACHE, first_release);
	expect_stamp(machine, NVRAM, first_release);
	run_under(this_release, machine);
}

TEST(later_release_does_not_upgrade_a_volume, ALL_CONFIGS, 1)
{
	struct machine *machine = create_under(this_release, config);

	run_under(later_release, machine);
	expect_stamp(machine, CACHE, first_release);
	expect_stamp(machine, NVRAM, first_release);
	run_under(this_release, machine);
}

TEST(member_keeps_its_own_version_and_features, BIT(DAX_BACK) | BIT(LOG_THROUGH), 1)
{
	struct machine *machine = create_under(this_release, config);
	struct stamp stamp = { HY_FORMAT_VERSION + 1, COMPAT, INCOMPAT };

	put_stamp(machine, CACHE, stamp);
	run_under(later_release, machine);
	expect_stamp(machine, CACHE, stamp);
	expect_stamp(machine, NVRAM, first_release);
}

TEST(unknown_compatible_feature_is_cleared, BIT(CACHE_BACK), 1)
{
	struct machine *machine = create_under(this_release, config);

	put_stamp(machine, CACHE, (struct stamp){ 1, COMPAT | OTHER_COMPAT });
	run_under(later_release, machine);
	expect_stamp(machine, CACHE, (struct stamp){ 1, COMPAT });
	run_under(this_release, machine);
	expect_stamp(machine, CACHE, first_release);
}

TEST(unknown_incompatible_feature_is_refused, BIT(CACHE_BACK), 1)
{
	struct machine *machine = create_under(this_release, config);

	put_stamp(machine, CACHE, (struct stamp){ 1, 0, INCOMPAT });
	expect_refusal(machine, "", "newer format");
	run_under(later_release, machine);
}

/* The first release is this one without its knowledge of any feature. */
static const struct sim_release first_of_all = { .lacked_features = ~0ULL };

TEST(fixed_placement_never_gains_a_feature, WITH_CACHE, 1)
{
	struct machine *machine = create_under(first_of_all, config);
	struct workload workload = workload_random(machine, 100);

	/* The table of a user who has upgraded, and has not heard of placement. */
	machine->setup.options[0] = 0;
	sim_later_release = this_release;
	machine_start(machine);
	sim_assert(status_is(machine, "placement", "fixed"));
	machine_message(machine, "set write_budget 1000000000");
	workload.weights[DO_REPLUG] = 0;
	workload_run(machine, &workload);
	machine_stop(machine);
	expect_refusal(machine, "placement segments", "placement");
	expect_stamp(machine, CACHE, first_release);
	expect_stamp(machine, NVRAM, first_release);

	sim_later_release = first_of_all;
	machine_start(machine);
	finish(machine);
}

SEGMENTS_TEST(release_that_lacks_the_features_refuses_segments, WITH_CACHE, 2)
{
	bool packed = sim_one_in(2);
	struct machine *machine = start_plain(config, 64, packed ? "cache_compress on" : "");
	u64 features = HY_INCOMPAT_SEGMENTS | (packed ? HY_INCOMPAT_COMPRESS : 0);

	write_blocks(machine, 0, 8);
	machine_stop(machine);
	expect_stamp(machine, CACHE, (struct stamp){ 1, 0, features });
	expect_stamp(machine, NVRAM, first_release);

	sim_later_release.lacked_features = packed ? HY_INCOMPAT_COMPRESS : ~0ULL;
	expect_refusal(machine, "", "newer format");
	expect_refusal(machine, "format on accept_loss on", "newer format");
	sim_later_release = this_release;
	machine_start(machine);
	finish(machine);
}
