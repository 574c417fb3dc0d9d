// SPDX-License-Identifier: GPL-2.0
/*
 * The configurations of a volume, and random variations on them.
 */
#include "machine.h"

#define MIB_SECTORS 2048

const char *const config_names[NR_CONFIGS] = {
	[CACHE_THROUGH] = "cache_through",
	[DAX_THROUGH] = "dax_through",
	[DAX_BACK] = "dax_back",
	[CACHE_BACK] = "cache_back",
	[DAX_ALONE] = "dax_alone",
	[LOG_THROUGH] = "log_through",
	[LOG_BACK] = "log_back",
	[LOG_ALONE] = "log_alone",
};

bool round_is_fixed;

void setup_add(struct setup *setup, const char *format, ...)
{
	size_t length = strlen(setup->options);
	va_list arguments;

	setup->options[length++] = ' ';
	va_start(arguments, format);
	length += vsnprintf(setup->options + length, sizeof(setup->options) - length, format,
			    arguments);
	va_end(arguments);
	sim_assert(length < sizeof(setup->options) - 1);
}

static struct device_shape disk(u64 sectors, u64 latency)
{
	return (struct device_shape) {
		.sectors = sectors,
		.sector_bytes = SECTOR_BYTES,
		.physical_bytes = SECTOR_BYTES,
		.discards = true,
		.zeroes = true,
		.latency = latency,
	};
}

struct setup setup_plain(enum config config, u32 origin_blocks)
{
	struct setup setup = {
		.shapes = {
			disk(origin_blocks * BLOCK_SECTORS, 4 * SIM_MS),
			disk((config == CACHE_BACK ? 4 : 1) * MIB_SECTORS, 100 * SIM_US),
			disk(MIB_SECTORS, 20 * SIM_US),
		},
		.named = { true, BIT(config) & WITH_CACHE, BIT(config) & WITH_NVRAM },
		.new = { false, true, true },
		.sectors = origin_blocks * BLOCK_SECTORS,
		.writeback = BIT(config) & WRITE_BACK,
	};

	setup.shapes[NVRAM].dax = BIT(config) & WITH_DAX;
	if (BIT(config) & WITH_LOG & WITH_NVRAM)
		setup.shapes[NVRAM].sectors += MIB_SECTORS / 4;
	return setup;
}

static const char *const live_settings[][5] = {
	{ "write_policy", "update", "invalidate", "allocate", "allocate" },
	{ "admission", "both", "metadata", "frequency", "all" },
	{ "sequential_cutoff", "0", "16384", "131072", "4194304" },
	{ "auto_share", "on", "off", "on", "off" },
	{ "read_around", "on", "off", "on", "off" },
	{ "fine_grained", "on", "off", "on", "off" },
	{ "copy_bytes", "0", "16384", "262144", "8388608" },
	{ "compress", "on", "off", "auto", "off" },
	{ "destage_order", "sweep", "age", "sweep", "age" },
	{ "destage_to", "split", "cache", "cache", "origin" },
	{ "high_watermark", "2", "10", "30", "100" },
	{ "dirty_age", "0", "1", "4", "300" },
	{ "dirty_limit", "0", "20", "100", "90" },
	{ "clean_rate", "0", "0", "65536", "1000000" },
	{ "trim", "on", "off", "on", "on" },
	{ "write_budget", "0", "0", "1000000", "10000000000" },
};

static const char *draw_setting(unsigned int index)
{
	static char text[64];

	snprintf(text, sizeof(text), "%s %s", live_settings[index][0],
		 live_settings[index][sim_between(1, 4)]);
	return text;
}

const char *random_setting(void)
{
	return draw_setting(sim_below(ARRAY_SIZE(live_settings)));
}

static void vary_shape(struct device_shape *shape)
{
	if (sim_one_in(4))
		shape->sector_bytes = BLOCK_BYTES;
	shape->physical_bytes = sim_one_in(3) ? BLOCK_BYTES : shape->sector_bytes;
	shape->stripe_bytes = sim_pick(0, 0, 4, 6) * BLOCK_BYTES;
	shape->protected = sim_one_in(5);
	shape->discards = !sim_one_in(4);
	shape->zeroes = !sim_one_in(3);
	if (sim_one_in(3))
		shape->latency = SIM_US << sim_below(14);
	if (sim_one_in(2))
		shape->sectors += round_down(sim_below(64), shape->sector_bytes / SECTOR_BYTES);
}

/* A cache with segments does most that is new if its lines are single blocks. */
static void draw_layout(struct setup *setup)
{
	unsigned int line_shift = sim_pick(0, 0, 0, 1, 2, 3, 4, 4);

	if (round_is_fixed) {
		setup_add(setup, sim_one_in(3) ? "layout direct" : "placement fixed");
	} else if (!sim_one_in(3)) {
		line_shift = 0;
		setup_add(setup, "placement segments cache_compress %s",
			  sim_one_in(2) ? "on" : "off");
	}
	setup_add(setup, "line_size %u", BLOCK_BYTES << line_shift);
}

static struct setup vary(const struct setup *plain, enum config config)
{
	struct setup setup = *plain;
	unsigned int i;

	if (config == CACHE_THROUGH || config == CACHE_BACK)
		setup.shapes[NVRAM].dax = sim_one_in(2);
	for (i = 0; i < NR_DEVICES; i++)
		vary_shape(&setup.shapes[i]);

	/* The rest of the origin is room to grow. */
	setup.sectors = setup.shapes[ORIGIN].sectors;
	if (sim_one_in(4))
		setup.sectors -= round_down(sim_below(40),
					    setup.shapes[ORIGIN].sector_bytes / SECTOR_BYTES);

	draw_layout(&setup);
	for (i = 0; i < ARRAY_SIZE(live_settings); i++)
		if (sim_one_in(2))
			setup_add(&setup, "%s", draw_setting(i));
	return setup;
}

struct setup setup_random(enum config config)
{
	struct setup setup = setup_plain(config, sim_pick(12, 40, 40, 100, 100, 260, 260, 420));

	return vary(&setup, config);
}

struct setup setup_wide(enum config config)
{
	struct setup setup = setup_plain(config, sim_pick(3000, 6000, 16384));

	setup.shapes[CACHE].sectors *= sim_pick(3, 6);
	setup.shapes[NVRAM].sectors *= sim_pick(1, 4);
	return vary(&setup, config);
}
