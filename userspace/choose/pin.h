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
 * The SSD keeps a pin only with its block, so a start or a new SSD may lack some.  This pins the
 * recorded places of all running volumes, which fetch them in the background.
 * A failure only warns.
 */
void hy_pin_restore(void);

int hy_unpin(const char *name, const struct hy_choice *choice);
int hy_unpin_all(const char *name);

#endif
