// SPDX-License-Identifier: MIT
#include <errno.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <openssl/crypto.h>

#include "datapath/genl.h"

#define REQUEST_SIZE 512
#define LARGEST_MESSAGE (65536 + REQUEST_SIZE)

struct call {
	struct genl_link *link;
	struct error *err;
	bool done;
	int result;
};

static int on_message(struct nl_msg *msg, void *arg)
{
	struct genl_link *link = ((struct call *)arg)->link;
	struct nlmsghdr *header = nlmsg_hdr(msg);
	struct nlattr *attrs[IMS_A_MAX + 1];

	if (genlmsg_parse(header, 0, attrs, IMS_A_MAX, NULL))
		return NL_SKIP;
	if (!header->nlmsg_seq) {
		link->notify(link, genlmsg_hdr(header)->cmd, attrs);
		return NL_OK;
	}
	nlmsg_free(link->reply);
	nlmsg_get(msg);
	link->reply = msg;
	memcpy(link->attrs, attrs, sizeof(attrs));
	return NL_OK;
}

static int on_ack(struct nl_msg *msg, void *arg)
{
	((struct call *)arg)->done = true;
	return NL_STOP;
}

/* With NETLINK_CAP_ACK the request is not quoted, and the attributes follow at once. */
static int on_error(struct sockaddr_nl *from, struct nlmsgerr *error, void *arg)
{
	struct nlmsghdr *header = (struct nlmsghdr *)((char *)error - NLMSG_HDRLEN);
	struct nlattr *text = nlmsg_find_attr(header, sizeof(*error), NLMSGERR_ATTR_MSG);
	struct call *call = arg;

	call->done = true;
	call->result = error->error;
	error_format(call->err, "%s", text ? nla_get_string(text) : strerror(-error->error));
	return NL_STOP;
}

static int receive(struct call *call)
{
	struct nl_cb *cb = nl_socket_get_cb(call->link->sock);
	int ret;

	nl_cb_set(cb, NL_CB_VALID, NL_CB_CUSTOM, on_message, call);
	nl_cb_set(cb, NL_CB_ACK, NL_CB_CUSTOM, on_ack, call);
	nl_cb_err(cb, NL_CB_CUSTOM, on_error, call);
	ret = nl_recvmsgs(call->link->sock, cb);
	nl_cb_put(cb);
	return ret;
}

bool genl_link_poll(struct genl_link *link)
{
	struct error ignored;
	struct call call = { .link = link, .err = &ignored };

	return receive(&call) >= 0;
}

struct nl_msg *genl_link_request(struct genl_link *link, enum ims_cmd cmd, size_t data_len)
{
	struct nl_msg *msg = nlmsg_alloc_size(REQUEST_SIZE + data_len);

	if (msg)
		genlmsg_put(msg, NL_AUTO_PORT, NL_AUTO_SEQ, link->family, 0, 0, cmd,
			    IMS_FAMILY_VERSION);
	return msg;
}

int genl_link_call(struct genl_link *link, struct nl_msg *request, struct error *err)
{
	struct call call = { .link = link, .err = err };
	struct nlmsghdr *header;
	int ret;

	if (!request)
		return error_set(err, ENOMEM, "out of memory");
	memset(link->attrs, 0, sizeof(link->attrs));
	header = nlmsg_hdr(request);
	/* Any number but the 0 of a notification: one request is out at a time. */
	header->nlmsg_seq = 1;
	ret = nl_send_auto(link->sock, request);
	OPENSSL_cleanse(header, header->nlmsg_len);
	nlmsg_free(request);
	while (ret >= 0 && !call.done)
		ret = receive(&call);
	if (call.done)
		return call.result;
	/* What is left of this answer must not pass for the next one. */
	while (genl_link_poll(link))
		;
	return error_set(err, EIO, "cannot talk to ims.ko: %s", nl_geterror(ret));
}

int genl_link_fd(const struct genl_link *link)
{
	return nl_socket_get_fd(link->sock);
}

static int connect_to_family(struct genl_link *link, struct error *err)
{
	int on = 1, ret = genl_connect(link->sock);

	if (ret)
		return error_set(err, EIO, "generic netlink is not available: %s",
				 nl_geterror(ret));
	link->family = genl_ctrl_resolve(link->sock, IMS_FAMILY_NAME);
	if (link->family < 0)
		return error_set(err, ENOENT, "the module ims.ko is not loaded; %s",
				 "load it with \"modprobe ims\", or set \"datapath = user\"");

	nl_socket_disable_seq_check(link->sock);
	nl_socket_set_msg_buf_size(link->sock, LARGEST_MESSAGE);
	if (nl_socket_set_nonblocking(link->sock) ||
	    nl_socket_set_buffer_size(link->sock, 2 * LARGEST_MESSAGE, LARGEST_MESSAGE) ||
	    setsockopt(genl_link_fd(link), SOL_NETLINK, NETLINK_EXT_ACK, &on, sizeof(on)) ||
	    setsockopt(genl_link_fd(link), SOL_NETLINK, NETLINK_CAP_ACK, &on, sizeof(on)))
		return error_set(err, EIO, "cannot set up netlink: %s", strerror(errno));

	ret = genl_link_call(link, genl_link_request(link, IMS_CMD_STATS_GET, 0), err);
	if (ret == -EPERM)
		error_format(err, "ims.ko needs CAP_NET_ADMIN; run as root, or grant it");
	return ret;
}

int genl_link_open(struct genl_link *link, struct error *err)
{
	int ret;

	link->sock = nl_socket_alloc();
	if (!link->sock)
		return error_set(err, ENOMEM, "out of memory");
	ret = connect_to_family(link, err);
	if (ret)
		genl_link_close(link);
	return ret;
}

void genl_link_close(struct genl_link *link)
{
	nlmsg_free(link->reply);
	nl_socket_free(link->sock);
}
