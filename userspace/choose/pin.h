/* SPDX-License-Identifier: GPL-2.0 */
/*
 * hybridctl pin and unpin.
 */
#ifndef HY_PIN_H
#define HY_PIN_H

#include "locate.h"

int hy_pin(const char *name, const struct hy_choice *choice);

/* With no @name, for every running volume that has a record.  @choice names nothing. */
int hy_pin_refresh(const char *name, const struct hy_choice *choice);

/*
 * A live volume starts cold, and so without its pins.  This gives those that have none the places
 * in their record, which they fetch in the background.  A failure only warns.
 */
void hy_pin_restore_live(void);

int hy_unpin(const char *name, const struct hy_choice *choice);
int hy_unpin_all(const char *name);

#endif
