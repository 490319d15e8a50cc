/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _IMS_HOME_H
#define _IMS_HOME_H

int ims_home_init(void);
void ims_home_exit(void);

#endif /* _IMS_HOME_H */
