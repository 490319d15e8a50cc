// SPDX-License-Identifier: MIT
/*
 * The files that imsd starts with. An input is a configuration file, a file of accounts and a profile;
 * or, if it begins as one does, a subscriber's state file.
 */
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"
#include "fuzz.h"
#include "config/config.h"
#include "config/textfile.h"
#include "sim/store.h"

static struct {
	struct str config, accounts, profile;
	char path[PATH_MAX]; /* of the configuration */
	unsigned int reads;
} files;

/* The linker sends textfile_read() here, so that an input cannot name a file of this machine. */
int read_input(const char *path, struct buf *text,
	       struct error *err) __asm__("__wrap_textfile_read");
int read_real(const char *path, struct buf *text,
	      struct error *err) __asm__("__real_textfile_read");

static void fill(int fd, struct str content)
{
	CHECK(fd >= 0 &&
	      write(fd, content.p ? content.p : "", content.len) == (ssize_t)content.len);
}

int read_input(const char *path, struct buf *text, struct error *err)
{
	int fd = memfd_create("input", 0), ret;
	char own[32];

	if (files.reads && strstr(path, "/profiles/"))
		fill(fd, files.profile);
	else
		fill(fd, files.reads++ ? files.accounts : files.config);
	snprintf(own, sizeof(own), "/proc/self/fd/%d", fd);
	ret = read_real(own, text, err);
	close(fd);
	return ret;
}

/* Appends the settings in force. False if the files are refused. */
static bool load(struct str text, struct str accounts, struct buf *shown)
{
	struct error err = { "" };
	struct config config;
	int ret;

	files.config = text;
	files.accounts = accounts;
	files.reads = 0;
	ret = config_load(&config, files.path, &err);
	CHECK(ret ? *err.text != '\0' : config.ue_count > 0);
	if (!ret)
		config_show(&config, shown);
	config_clear(&config);
	return !ret;
}

/* The same text as Windows saves it. False unless it is ASCII with plain line ends. */
static bool widen(struct buf *out, struct str text)
{
	buf_puts(out, "\xff\xfe");
	for (size_t i = 0; i < text.len; i++) {
		if (!text.p[i] || text.p[i] & 0x80 || text.p[i] == '\r')
			return false;
		if (text.p[i] == '\n')
			buf_add(out, "\r", 2);
		buf_add(out, (char[]){ text.p[i], 0 }, 2);
	}
	return true;
}

static void take_config(struct str text, struct str accounts)
{
	struct buf shown = { 0 }, again = { 0 }, wide_text = { 0 }, wide_accounts = { 0 };

	if (load(text, accounts, &shown) && widen(&wide_text, text) &&
	    widen(&wide_accounts, accounts)) {
		CHECK(load(buf_str(&wide_text), buf_str(&wide_accounts), &again));
		CHECK(str_eq(buf_str(&shown), buf_str(&again)));
	}
	buf_free(&shown);
	buf_free(&again);
	buf_free(&wide_text);
	buf_free(&wide_accounts);
}

/* The profile is only listed on the disk. */
static void take_config_with_profile(struct str text, struct str accounts)
{
	char directory[] = "/tmp/ims-fuzz-XXXXXX", profiles[64], file[PATH_MAX];

	CHECK(mkdtemp(directory));
	snprintf(files.path, sizeof(files.path), "%s/imsd.conf", directory);
	snprintf(profiles, sizeof(profiles), "%s/profiles", directory);
	snprintf(file, sizeof(file), "%s/p.profile", profiles);
	CHECK(!mkdir(profiles, 0700) && !mknod(file, S_IFREG | 0600, 0));
	take_config(text, accounts);
	CHECK(!unlink(file) && !rmdir(profiles) && !rmdir(directory));
}

static void take_state(struct str content)
{
	char directory[] = "/tmp/ims-fuzz-XXXXXX", path[PATH_MAX];
	struct error err;
	struct store *store;
	FILE *file;

	CHECK(mkdtemp(directory));
	snprintf(path, sizeof(path), "%s/ue.state", directory);
	file = fopen(path, "w");
	CHECK(file);
	fill(fileno(file), content);
	fclose(file);
	store = store_open(NULL, directory, "ue", &err);
	if (store)
		CHECK(strlen(store_state(store)->instance) == INSTANCE_SIZE - 1);
	store_close(store);
	CHECK(!unlink(path));
	snprintf(path, sizeof(path), "%s/ue.state.damaged", directory);
	unlink(path);
	CHECK(!rmdir(directory));
}

static void run(struct str input)
{
	struct str text = STR_NONE, accounts = STR_NONE;

	log_set_level(LOG_LEVEL_ERROR);
	if (str_has_prefix(input, STR("version "))) {
		take_state(input);
	} else if (fuzz_next_part(&input, &text)) {
		fuzz_next_part(&input, &accounts);
		files.profile = input;
		snprintf(files.path, sizeof(files.path), "imsd.conf");
		(input.len ? take_config_with_profile : take_config)(text, accounts);
	}
	str_release(&text);
	str_release(&accounts);
}

#define K "000102030405060708090a0b0c0d0e0f"
#define IMSI "001010000000001"
#define ACCOUNTS "[accounts lab]\nfile = a.csv\n"

static void seed(void)
{
	static const char *const seeds[] = {
		"[daemon]\ndatapath = user\ndns = 192.0.2.53, ::1\nsigcomp_dms = 4096\n"
		"[ue a] ; one\nimsi = " IMSI "\nk = 0x" K "\nop = '" K "'\n"
		"pcscf = [2001:db8::1]:5060, p.example.net\nalgorithms = hmac-sha-1-96/aes-cbc\n"
		"codecs = amr-wb, pcmu\namr_wb_modes = 0,2\nsmsc = +1555\nt1 = 500\n",
		"[UE \"b\"]\nsecurity = digest, early\nimpi = u@h\nimpu = sip:u@h\ndomain = h\n"
		"password = p\nimsi = " IMSI "\naddress = 192.0.2.1\nrtp = 192.0.2.1:4000\n",
		"[ue c]\ncard = modem\nmodem = /m\npin = 1234\nemergency_numbers = 110, 119\n"
		"discovery = pco, dhcpv6\n[ue d]\ncard = pcsc\nreader = r\n",
		ACCOUNTS "ignore = note\n" FUZZ_CUT "A title\n\nIMSI,Ki,OPc,Note\n=\"" IMSI "\"," K
			 "," K ",\"a\n\"\"b\"\"\"\n001010000000002," K "," K "\n",
		ACCOUNTS "opc = " K "\n" FUZZ_CUT "sep=;\nname;mcc;mnc;imsi;key\nn;1;1;" IMSI ";" K,
		ACCOUNTS FUZZ_CUT "# Format: \"Name,Auth,IMSI,Key,OP_Type,OP/OPc\"\nn,mil," IMSI
				  "," K ",op," K,
		"[ue e]\ncard = pcsc\nimei = 00101000-000000-8\nuser_agent = A/1 (b; c)\n"
		"extra_header = X: 1\nextra_header = Allow: INFO\n[ue f]\nprofile = p\nipsec = no\n"
		"imsi = " IMSI "\nk = " K "\nop = " K "\n" FUZZ_CUT "\n" FUZZ_CUT
		"plmn = 00101, 310260\nnumber_uri = sip\ncontact_tags = audio;+a=\"b\"\n"
		"extra_header = Y: 2\ndomain = h\napn = a\npcscf = p\nkeep_alive = 9\n",
		"[ue g]\ncard = pcsc\n[trunk p]\nlisten = [2001:db8::1]:5070\npeer = 2001:db8::2\n"
		"transport = tcp\nregister = yes\nusername = u\ndomain = h:1\nue = g\ndtmf = info\n"
		"allow = +1555*, 0XX\ndeny = +1555900*\nmax_calls = 2\ncodecs = pcma\n"
		"[trunk s]\nlisten = 192.0.2.1\npassword = 12345678\ntransfer = yes\nsms = no\n",
		"version 1\ninstance urn:uuid:00000000-0000-4000-8000-000000000000\n"
		"sqn 000000000021\ncheck a4686d50f6678f4213436ae92ba33c4d2d2bc610\n",
	};

	for (size_t i = 0; i < ARRAY_SIZE(seeds); i++)
		fuzz_seed(str_from(seeds[i]));
}

FUZZER("config", run, seed)
