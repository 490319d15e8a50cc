// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/log.h"
#include "imsd/account.h"
#include "inbox/inbox.h"
#include "sim/card.h"

static void on_saved(void *ctx, int result)
{
	if (result)
		log_warning(
			"cannot write %s: %s; the instance identifier will not outlast a restart",
			store_path(ctx), strerror(-result));
}

/* For a UE that may register with no SQN to save. */
static void keep_instance(struct store *store)
{
	if (store_is_fresh(store))
		on_saved(store, store_save(store, on_saved, store));
}

static int open_soft_sim(struct account *account, struct loop *loop, const struct ue_config *config,
			 struct error *err)
{
	if (config->security.count > 1 || config->security.modes[0] != SECURITY_AKA)
		keep_instance(account->store);
	account->equipment.sim = soft_sim_new(loop_timers(loop), config->sim_algorithm,
					      &config->keys, account->store);
	return account->equipment.sim ? 0 : error_set(err, ENOMEM, "out of memory");
}

static int open_card(struct account *account, struct loop *loop, const struct ue_config *config,
		     const char *state_dir, struct error *err)
{
	struct ue_equipment *equipment = &account->equipment;
	struct reader *reader;

	keep_instance(account->store);
	error_format(err, "out of memory");
	reader = config->card == CARD_PCSC ? pcsc_reader_new(config->reader, err) :
					     access_card_reader(equipment->access);
	if (reader)
		equipment->card = card_new(loop, reader, config->pin, state_dir, err);
	if (!equipment->card)
		return -EIO;
	equipment->sim = card_sim(equipment->card);
	return 0;
}

int account_check_transport(const struct datapath *datapath, const struct ue_config *config,
			    struct error *err)
{
	if (config->transport.protocol != TRANSPORT_USE_TCP ||
	    datapath_kind(datapath) != DATAPATH_USER)
		return 0;
	return error_set(
		err, EINVAL,
		"[ue %s] has transport = tcp, but the user datapath is UDP only; load ims.ko, or use udp",
		config->name);
}

static const char *crypto_provider(const struct datapath *datapath)
{
	return datapath_kind(datapath) == DATAPATH_KERNEL ? "the kernel" : "OpenSSL";
}

static bool uses_esp(const struct ue_config *config)
{
	return security_mode_allowed(&config->security, SECURITY_AKA);
}

int account_check(struct datapath *datapath, const struct ue_config *config, struct error *err)
{
	if (!uses_esp(config) || algorithms_possible(&config->transport.algorithms, datapath).count)
		return account_check_transport(datapath, config, err);
	return error_set(
		err, ENOSYS,
		"[ue %s] has no pair in algorithms that %s can do; see whether it is in FIPS mode, or name others",
		config->name, crypto_provider(datapath));
}

/* Once for each pair, however many UEs have it. */
static void warn_of_missing_algorithms(struct ue_env *env, const struct algorithm_list *list)
{
	for (size_t i = 0; i < list->count; i++) {
		struct algorithms pair = list->pairs[i];

		if (!datapath_lacks(env->datapath, pair.alg, pair.ealg) ||
		    algorithms_listed(&env->left_out, pair))
			continue;
		env->left_out.pairs[env->left_out.count++] = pair;
		log_warning("not offering %s/%s, which %s cannot do", alg_name(pair.alg),
			    ealg_name(pair.ealg), crypto_provider(env->datapath));
	}
}

/* The inbox is named after the subscriber's state file. */
static struct inbox *open_inbox(struct loop *loop, const struct store *store, u32 limit,
				struct error *err)
{
	const char *state = store_path(store);
	struct inbox *inbox;
	char *path = NULL;

	if (str_default(&path, "%.*s.inbox", (int)(strrchr(state, '.') - state), state)) {
		error_format(err, "out of memory");
		return NULL;
	}
	inbox = inbox_open(loop, path, limit, err);
	free(path);
	return inbox;
}

/* A card keeps its own SQNs. The rest belongs to the UE, whichever card it holds. */
static struct store *open_store(struct loop *loop, const struct ue_config *config,
				const char *state_dir, struct error *err)
{
	char name[SECTION_MAX_NAME + sizeof(".card")];

	if (config->card == CARD_SOFT)
		return store_open(loop, state_dir, config->identity.impi, err);
	snprintf(name, sizeof(name), "%s.card", config->name);
	return store_open(loop, state_dir, name, err);
}

struct account *account_load(struct loop *loop, struct ue_section *section, const char *state_dir,
			     struct error *err)
{
	struct account *account = calloc(1, sizeof(*account));

	if (!account) {
		error_format(err, "out of memory");
		return NULL;
	}
	account->section = ue_section_get(section);
	account->store = open_store(loop, &section->ue, state_dir, err);
	if (account->store)
		account->equipment.inbox =
			open_inbox(loop, account->store, section->ue.inbox_limit, err);
	if (account->equipment.inbox)
		return account;
	account_close(account);
	return NULL;
}

int account_start(struct account *account, struct ue_env *env, const char *state_dir,
		  struct error *err)
{
	const struct ue_config *config = &account->section->ue;
	int ret;

	if (store_was_damaged(account->store))
		store_save(account->store, NULL, NULL);
	if (uses_esp(config))
		warn_of_missing_algorithms(env, &config->transport.algorithms);
	account->equipment.access = access_new(&env->tunnels, &config->access);
	if (!account->equipment.access)
		return error_set(err, ENOMEM, "out of memory");
	ret = config->card == CARD_SOFT ? open_soft_sim(account, env->loop, config, err) :
					  open_card(account, env->loop, config, state_dir, err);
	if (ret)
		return ret;
	if (config->access.epdg.server &&
	    access_add_tunnel(account->equipment.access, config->name, &account->equipment.sim))
		return error_set(err, ENOMEM, "out of memory");
	account->equipment.instance = store_state(account->store)->instance;
	account->ue = ue_new(env, config, &account->equipment);
	return account->ue ? 0 : error_set(err, ENOMEM, "out of memory");
}

void account_close(struct account *account)
{
	struct sim *sim = account->equipment.sim;

	ue_free(account->ue);
	inbox_close(account->equipment.inbox);
	access_remove_tunnel(account->equipment.access);
	if (sim)
		sim->free(sim);
	access_free(account->equipment.access);
	store_close(account->store);
	ue_section_put(account->section);
	free(account);
}
