// SPDX-License-Identifier: GPL-2.0-only
/* IMS access security for a UE: ESP (TS 33.203) and SigComp decompression (RFC 3320), inline. */

#include <linux/module.h>

#include "compartment.h"
#include "crypto.h"
#include "home.h"
#include "namespace.h"
#include "netlink.h"
#include "owner.h"
#include "receive.h"

static int __init ims_init(void)
{
	int err;

	err = ims_home_init();
	if (err)
		return err;
	err = ims_compartment_init();
	if (err)
		goto exit_home;
	err = ims_namespace_init();
	if (err)
		goto exit_compartment;
	err = ims_receive_init();
	if (err)
		goto exit_namespace;
	err = ims_owner_init();
	if (err)
		goto exit_receive;
	err = ims_netlink_init();
	if (err)
		goto exit_owner;
	return 0;

exit_owner:
	ims_owner_exit();
exit_receive:
	ims_receive_exit();
exit_namespace:
	ims_namespace_exit();
exit_compartment:
	ims_compartment_exit();
exit_home:
	ims_home_exit();
	return err;
}

/* Ports, attached sockets and owners hold the module, so nothing is protected any more. */
static void __exit ims_exit(void)
{
	ims_netlink_exit();
	ims_owner_exit();
	ims_receive_exit();
	ims_namespace_exit();
	ims_compartment_exit();
	ims_crypto_exit();
	ims_home_exit();
}

module_init(ims_init);
module_exit(ims_exit);

MODULE_DESCRIPTION("IMS access security: ESP and SigComp for a UE");
MODULE_LICENSE("GPL");
MODULE_ALIAS_GENL_FAMILY(IMS_FAMILY_NAME);
