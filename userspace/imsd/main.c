// SPDX-License-Identifier: MIT
/* imsd's command line and signals, and the order in which it starts and stops. */
#include <errno.h>
#include <getopt.h>
#include <openssl/crypto.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/paths.h"
#include "base/version.h"
#include "control/outputs.h"
#include "imsd/daemon.h"
#include "imsd/supervisor.h"

#define EXIT_MISUSE 2

static const char usage[] =
	"Usage: imsd [-c FILE] [--check]\n"
	"Runs IMS UEs in the foreground. SIGTERM hangs up, deregisters and exits;\n"
	"SIGHUP reloads the configuration.\n"
	"\n"
	"  -c, --config FILE  the configuration (default " DEFAULT_CONFIG_PATH ")\n"
	"      --check        validate it, print the settings in force, and exit\n"
	"      --version      show the version\n"
	"  -h, --help         show this text\n";

static void on_signal(struct watch *watch, unsigned int events)
{
	struct daemon *daemon = container_of(watch, struct daemon, signals);
	struct signalfd_siginfo info;

	if (read(watch->fd, &info, sizeof(info)) != sizeof(info))
		return;
	if (info.ssi_signo != SIGHUP) {
		log_info("stopping");
		supervisor_tell_stopping();
		trunks_stop(&daemon->trunks);
		agent_stop(&daemon->agent);
	} else if (!daemon->agent.stopping) {
		reload_start(&daemon->reload);
	}
}

static int open_signal_fd(void)
{
	sigset_t set;

	signal(SIGPIPE, SIG_IGN);
	sigemptyset(&set);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGHUP);
	sigprocmask(SIG_BLOCK, &set, NULL);
	return signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
}

static int serve(struct daemon *daemon, int signal_fd, struct error *err)
{
	struct agent *agent = &daemon->agent;
	struct supervisor supervisor;
	int ret;

	ret = watch_start(&daemon->signals, agent->env.loop, signal_fd, POLLIN, on_signal);
	if (!ret) {
		agent_start(agent);
		supervisor_start(&supervisor, agent->env.loop);
		ret = loop_run(agent->env.loop);
		supervisor_stop(&supervisor);
	}
	if (ret)
		error_format(err, "the event loop has failed: %s", strerror(-ret));
	watch_stop(&daemon->signals);
	return ret;
}

static int listen_and_serve(struct daemon *daemon, struct config *config, int signal_fd,
			    struct error *err)
{
	int ret = daemon_open_control(daemon, err);

	if (ret)
		return ret;
	ret = agent_add_all(&daemon->agent, config, err);
	/* So that the keys of a UE go when a reload removes it. */
	config_release_ues(config);
	if (!ret)
		ret = outputs_check(&config->daemon, err);
	if (!ret)
		ret = outputs_configure(&daemon->host, &config->daemon, err);
	if (!ret)
		ret = trunks_configure(&daemon->trunks, config, err);
	if (!ret)
		ret = serve(daemon, signal_fd, err);
	trunks_close(&daemon->trunks);
	daemon_close_control(daemon);
	return ret;
}

static int run(struct config *config, const char *path, struct error *err)
{
	int signal_fd = open_signal_fd(), ret;
	struct daemon daemon = { 0 };

	if (signal_fd < 0)
		return error_set(err, EIO, "cannot watch for signals: %m");
	log_set_level(config->daemon.log_level);
	ret = agent_open(&daemon.agent, config, err);
	if (!ret) {
		trunks_init(&daemon.trunks, &daemon.agent);
		reload_init(&daemon.reload, &daemon.trunks, path);
		ret = listen_and_serve(&daemon, config, signal_fd, err);
		reload_clear(&daemon.reload);
	}
	agent_close(&daemon.agent);
	close(signal_fd);
	return ret;
}

static int show(const struct config *config, struct error *err)
{
	struct buf text = { 0 };
	int ret = 0;

	config_show(config, &text);
	if (text.failed || fputs(text.data, stdout) == EOF || fflush(stdout))
		ret = error_set(err, EIO, "cannot print the settings: %m");
	buf_free(&text);
	return ret;
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "config", required_argument, NULL, 'c' },
		{ "check", no_argument, NULL, 'C' },
		{ "version", no_argument, NULL, 'V' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	const char *path = DEFAULT_CONFIG_PATH;
	bool check = false;
	struct config config;
	struct error err;
	int option, ret;

	while ((option = getopt_long(argc, argv, "c:h", options, NULL)) == 'c' || option == 'C') {
		path = option == 'c' ? optarg : path;
		check |= option == 'C';
	}
	if (option == 'V')
		version_exit("imsd");
	if (option != -1 || optind != argc) {
		fputs(usage, option == 'h' ? stdout : stderr);
		return option == 'h' ? EXIT_SUCCESS : EXIT_MISUSE;
	}
	/* These tables are for callers that look algorithms up by old names, or print errors. */
	OPENSSL_init_crypto(OPENSSL_INIT_NO_LOAD_CRYPTO_STRINGS | OPENSSL_INIT_NO_ADD_ALL_CIPHERS |
				    OPENSSL_INIT_NO_ADD_ALL_DIGESTS,
			    NULL);
	config_guard_process();
	ret = config_load(&config, path, &err);
	if (!ret) {
		config_warn_of_exposure(&config, path);
		ret = check ? show(&config, &err) : run(&config, path, &err);
	}
	if (ret)
		log_error("%s", err.text);
	config_clear(&config);
	return ret ? EXIT_FAILURE : EXIT_SUCCESS;
}
