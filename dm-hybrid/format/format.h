/* SPDX-License-Identifier: GPL-2.0 */
/*
 * format/ is the module's lowest layer: what is on the media, which members to trust, how to
 * lay out a new one, and the table's keys.  The tools are built from the same sources.
 *
 * Its files include nothing from the rest of the module.  They do no I/O of their own,
 * allocate nothing and take no lock, so every call is safe in any context unless it is
 * given a callback that is not.  Data read from a device is untrusted until it has been
 * decoded here.
 *
 * This header gathers those that describe the media.
 */
#ifndef HY_FORMAT_H
#define HY_FORMAT_H

#include "checksum.h"
#include "entry.h"
#include "geometry.h"
#include "imprint.h"
#include "journal.h"
#include "map.h"
#include "marks.h"
#include "packing.h"
#include "replay.h"
#include "super-codec.h"
#include "super.h"

#endif
