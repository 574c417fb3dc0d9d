/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Sectors that say where they belong and which write made them, so that a
 * reader can tell stale, misplaced and damaged data apart.
 */
#ifndef STAMP_H
#define STAMP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SECTOR 512
#define BLOCK 4096
#define MIB (1024 * 1024)

/* A version with this bit fills only half of each sector, and so compresses 2 to 1. */
#define COMPRESSIBLE (1U << 30)

/* Version 0 is a sector of zeroes. Offsets and lengths are in bytes. */
void stamp(void *data, uint64_t offset, size_t length, uint64_t version);

/* The version of the sector that belongs at @offset; exits if it is no such sector. */
uint64_t stamp_version(const void *data, uint64_t offset);

uint64_t next_random(uint64_t *state);
uint64_t parse_size(const char *text);
void *alloc_aligned(size_t length);

/* These exit on an error or a short transfer. */
void read_at(int fd, void *data, size_t length, uint64_t offset);
void write_at(int fd, const void *data, size_t length, uint64_t offset);
void flush_device(int fd);

#endif
