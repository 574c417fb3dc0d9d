/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Naming a volume on the command line.
 */
#ifndef HYBRIDCTL_NAME_H
#define HYBRIDCTL_NAME_H

/* Replaces the path of a volume's device with the volume's name.  A name stays. */
int name_volume(char **word);

#endif
