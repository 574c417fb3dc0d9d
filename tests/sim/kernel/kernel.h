/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A stand-in for as much of Linux 6.1 as the module uses, under the kernel's own
 * names.  This file is put before each of the module's sources, whose own
 * includes of the kernel's headers then find empty files.
 */
#ifndef SIM_KERNEL_H
#define SIM_KERNEL_H

#include <lz4.h>

#include "dm.h"
#include "lib.h"
#include "rbtree.h"
#include "work.h"

#endif
