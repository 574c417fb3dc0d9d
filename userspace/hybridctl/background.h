/* SPDX-License-Identifier: GPL-2.0 */
/*
 * --background, for callers such as udev that kill a command which takes long.
 */
#ifndef HYBRIDCTL_BACKGROUND_H
#define HYBRIDCTL_BACKGROUND_H

/*
 * Returns 0 in a child, which does the work.  The parent exits as the child does, or with 0 if
 * the child takes long.  So a short command is still finished when its caller goes on.
 */
int continue_in_child(void);

#endif
