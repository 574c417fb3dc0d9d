// SPDX-License-Identifier: GPL-2.0
/*
 * The last step of a shutdown, run by systemd-shutdown(8).  By then it has removed every volume
 * except those under the root file system, and every pool except theirs.  Suspending those stops
 * them cleanly, so the next boot finds a warm cache and has nothing to recover.
 *
 * After that, any read of the root file system blocks for ever.  So when in doubt we do
 * nothing, which is no worse than a power cut on an idle machine.
 */
#include <glob.h>
#include <libdevmapper.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/mapper.h"

#define MAX_DEVICES	1024
#define PATIENCE_MS	30000
#define POLL_MS		50

struct devices {
	bool (*is_wanted)(const struct hy_dm_device *device);
	char names[MAX_DEVICES][HY_NAME_SIZE];
	unsigned int count;
};

static int collect(const char *name, void *context)
{
	struct devices *devices = context;
	struct hy_dm_device device;

	if (devices->count < MAX_DEVICES && !hy_dm_table(name, 0, &device) &&
	    devices->is_wanted(&device) && !device.suspended)
		snprintf(devices->names[devices->count++], HY_NAME_SIZE, "%s", name);
	return 0;
}

/* Volumes come first: a pool stops cleanly only once they have. */
static int collect_in_order(struct devices *devices)
{
	int r;

	devices->is_wanted = hy_dm_is_hybrid;
	r = hy_dm_each(collect, devices);
	devices->is_wanted = hy_dm_is_pool;
	return r ?: hy_dm_each(collect, devices);
}

static bool is_running_sibling(const char *stat_path)
{
	FILE *file = fopen(stat_path, "re");
	char line[256], *fields = NULL;

	if (!file)
		return false;
	if (fgets(line, sizeof(line), file))
		fields = strrchr(line, ')');
	fclose(file);

	/* The line starts "PID (COMMAND) STATE PARENT". */
	return fields && strlen(fields) > 4 && fields[2] != 'Z' &&
	       atoi(fields + 4) == getppid() && atoi(line) != getpid();
}

/* systemd runs the other shutdown hooks in parallel with us, and they still need the root. */
static bool siblings_have_ended(void)
{
	unsigned int waited;

	for (waited = 0; waited < PATIENCE_MS; waited += POLL_MS) {
		bool running = false;
		glob_t found;
		size_t i;

		/* Sleep first, so that systemd has started the hooks that come after us. */
		usleep(POLL_MS * 1000);
		if (glob("/proc/[0-9]*/stat", GLOB_NOSORT, NULL, &found))
			return false;
		for (i = 0; i < found.gl_pathc && !running; i++)
			running = is_running_sibling(found.gl_pathv[i]);
		globfree(&found);
		if (!running)
			return true;
	}
	return false;
}

static bool suspend(const char *name)
{
	struct dm_task *task = dm_task_create(DM_DEVICE_SUSPEND);
	bool done;

	if (!task)
		return false;
	done = dm_task_set_name(task, name) && dm_task_skip_lockfs(task) && dm_task_run(task);
	dm_task_destroy(task);
	return done;
}

/* A guard: run by hand on a live system, this program would freeze it. */
static bool system_is_ending(void)
{
	char program[256] = "";

	return readlink("/proc/1/exe", program, sizeof(program) - 1) > 0 &&
	       strstr(program, "/systemd-shutdown");
}

int main(int argc, char **argv)
{
	static struct devices devices;
	int status = EXIT_SUCCESS;
	unsigned int i;

	if (argc != 2 || !system_is_ending()) {
		fprintf(stderr, "%s is for systemd-shutdown to run\n", argv[0]);
		return EXIT_FAILURE;
	}

	/*
	 * Do nothing if kexec(8) has yet to be read from the root file system, or if an
	 * initramfs is going to unmount that.
	 */
	if (!strcmp(argv[1], "kexec") || !access("/run/initramfs/shutdown", X_OK))
		return EXIT_SUCCESS;

	if (access("/sys/module/dm_hybrid", F_OK) || collect_in_order(&devices) || !devices.count)
		return EXIT_SUCCESS;
	if (!siblings_have_ended() || mlockall(MCL_CURRENT | MCL_FUTURE))
		return EXIT_FAILURE;

	sync();
	for (i = 0; i < devices.count; i++)
		if (!suspend(devices.names[i]))
			status = EXIT_FAILURE;

	/* libdevmapper would complain at exit of devices left suspended. */
	_exit(status);
}
