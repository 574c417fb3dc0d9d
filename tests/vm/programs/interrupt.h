/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Stops a program between two of the system calls by which it and its libraries
 * change a disk.
 */
#ifndef INTERRUPT_H
#define INTERRUPT_H

/* Calls @handler, which does not return, in place of the @count-th such call from now. */
void interrupt_at(unsigned long count, void (*handler)(void));

#endif
