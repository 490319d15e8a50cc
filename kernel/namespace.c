// SPDX-License-Identifier: GPL-2.0-only

#include <linux/module.h>
#include <net/net_namespace.h>

#include "namespace.h"
#include "owner.h"
#include "protect.h"
#include "socket.h"
#include "table.h"

unsigned int ims_net_id __read_mostly;
struct workqueue_struct *ims_wq __read_mostly;
struct workqueue_struct *ims_slow_wq __read_mostly;

unsigned int ims_max_sets = 131072;
module_param_named(max_sets, ims_max_sets, uint, 0644);
MODULE_PARM_DESC(max_sets, "The most SA sets, and compartments, in each network namespace");

/* Generic netlink does not hold the module for a command, so unloading may have begun. */
void *ims_alloc_holding_module(size_t size)
{
	void *object = kzalloc(size, GFP_KERNEL_ACCOUNT);

	if (!object)
		return ERR_PTR(-ENOMEM);
	if (!try_module_get(THIS_MODULE)) {
		kfree(object);
		return ERR_PTR(-ENODEV);
	}
	return object;
}

int ims_ids_add(struct ims_ids *ids, void *object, u32 *id)
{
	int err;

	if (ids->count >= READ_ONCE(ims_max_sets))
		return -ENOSPC;
	/* In a cycle, so that a stale id names nothing rather than something else. */
	err = xa_alloc_cyclic(&ids->objects, id, object, xa_limit_31b, &ids->next, GFP_KERNEL);
	if (err < 0)
		return err;
	ids->count++;
	return 0;
}

void ims_ids_remove(struct ims_ids *ids, u32 id)
{
	xa_erase(&ids->objects, id);
	ids->count--;
}

static int __net_init ims_net_init(struct net *net)
{
	struct ims_net *ims = ims_net(net);
	int err;

	ims->net = net;
	mutex_init(&ims->lock);
	xa_init_flags(&ims->sets.objects, XA_FLAGS_ALLOC1);
	xa_init_flags(&ims->compartments.objects, XA_FLAGS_ALLOC1);
	ims_owners_init(ims);
	ims_sockets_init(ims);

	ims->counters = alloc_percpu(struct ims_net_counters);
	if (!ims->counters)
		return -ENOMEM;
	err = ims_table_init(ims);
	if (err)
		goto free_counters;
	err = ims_ports_init(ims);
	if (err)
		goto destroy_table;
	return 0;

destroy_table:
	ims_table_destroy(ims);
free_counters:
	free_percpu(ims->counters);
	return err;
}

/* Owners, sets and sockets hold the namespace, so lingering ports are all that can be left. */
static void __net_exit ims_net_exit(struct net *net)
{
	struct ims_net *ims = ims_net(net);

	ims_owners_destroy(ims);
	ims_sockets_destroy(ims);
	ims_ports_destroy(ims);
	ims_table_destroy(ims);
	xa_destroy(&ims->sets.objects);
	xa_destroy(&ims->compartments.objects);
	free_percpu(ims->counters);
}

static struct pernet_operations ims_net_ops = {
	.init = ims_net_init,
	.exit = ims_net_exit,
	.id = &ims_net_id,
	.size = sizeof(struct ims_net),
};

int __init ims_namespace_init(void)
{
	int err = -ENOMEM;

	ims_wq = alloc_workqueue("ims", 0, 0);
	if (!ims_wq)
		return err;
	ims_slow_wq = alloc_ordered_workqueue("ims_slow", 0);
	if (!ims_slow_wq)
		goto destroy_wq;
	err = register_pernet_subsys(&ims_net_ops);
	if (err)
		goto destroy_slow_wq;
	return 0;

destroy_slow_wq:
	destroy_workqueue(ims_slow_wq);
destroy_wq:
	destroy_workqueue(ims_wq);
	return err;
}

void ims_namespace_exit(void)
{
	/* The work that let go of the module last may not have returned yet. */
	rcu_barrier();
	flush_workqueue(ims_wq);
	unregister_pernet_subsys(&ims_net_ops);
	destroy_workqueue(ims_slow_wq);
	destroy_workqueue(ims_wq);
}
