/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A small volume with something of every kind on its members, for the fuzzers to
 * spoil and for the images that freeze the format.
 */
#ifndef SIM_SAMPLE_H
#define SIM_SAMPLE_H

#include "machine.h"

/* Nothing before this block is discarded. */
#define SAMPLE_SPECIFIED_BLOCKS 96

/* It is running, all is flushed, and its images compress well. */
struct machine *start_sample(enum config config);

#endif
