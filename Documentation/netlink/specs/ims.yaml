# SPDX-License-Identifier: (GPL-2.0-only WITH Linux-syscall-note) OR MIT

name: ims
protocol: genetlink-legacy
uapi-header: linux/ims.h
version: 1

doc: |
  The datapath of an IMS UE: the ESP security associations of 3GPP TS 33.203, and SigComp
  decompression behind them. Every command needs CAP_NET_ADMIN over the network namespace.
  Sets and compartments belong to the netlink socket that made them: only it can change them, it
  alone gets their notifications, and they go when it closes.

definitions:
  - name: alg
    type: enum
    doc: The integrity algorithm. "null" goes with aes-gcm only, and aes-gmac with no cipher.
    entries: ["null", hmac-md5-96, hmac-sha-1-96, aes-gmac]
  - name: ealg
    type: enum
    doc: The encryption algorithm.
    entries: ["null", aes-cbc, des-ede3-cbc, aes-gcm]
  - name: kind
    type: enum
    entries:
      - name: plain
        doc: The payload as it was sent.
      - name: decompressed
        doc: The output of a SigComp message, which may be empty, with its feedback.
      - name: nack
        doc: The peer's NACK, in the fact "nack", with its feedback. No message follows.
      - name: failed
        doc: Decompression failed. The fact "nack" is the message to send. No message follows.
  - name: sa
    type: enum
    doc: The local port of an SA.
    entries: [client, server]
  - name: facts
    type: struct
    doc: |
      Precedes each message read from an attached socket. Attributes of the set "fact" fill the
      space up to len; a reader skips those that it does not know.
    members:
      - name: len
        type: u16
        doc: The offset of the message.
      - name: kind
        type: u8
        enum: kind
      - name: sa
        type: u8
        enum: sa
      - name: set
        type: u32
        doc: The set that the message came on; 0 in the reply to decompress.
      - name: wire-len
        type: u32
        doc: The length of the UDP payload as it was sent.

attribute-sets:
  - name: ims
    name-prefix: ims-a-
    attributes:
      - name: pad
        type: pad
      - name: fd
        type: u32
        doc: A socket of the sending process, in the same network namespace.
      - name: sigcomp
        type: flag
        doc: Decompress what comes to this UDP socket on a set that has a compartment.
      - name: compartment
        type: u32
        doc: The id of a compartment.
        checks: {min: 1}
      - name: dms
        type: u32
        doc: Decompression memory in bytes, a power of two from 2048 to 131072.
      - name: sms
        type: u32
        doc: State memory in bytes; the same values, or 0.
      - name: cpb
        type: u32
        doc: Cycles per bit; 16, 32, 64 or 128.
      - name: data
        type: binary
        doc: |
          In a request, a SigComp message without record marking. In the reply, the facts and
          the output, as a socket would deliver them.
      - name: set
        type: u32
        doc: The id of a set. Ids are handed out in a cycle of 2^31.
        checks: {min: 1}
      - name: local
        type: nest
        nested-attributes: end
        doc: The UE. Its two ports differ and are protected, and its SPIs are free on the address.
      - name: remote
        type: nest
        nested-attributes: end
        doc: The P-CSCF.
      - name: alg
        type: u32
        enum: alg
      - name: ealg
        type: u32
        enum: ealg
      - name: auth-key
        type: binary
        doc: 16 bytes for MD5, 20 for SHA-1, 16 and a salt of 4 for GMAC. Never returned.
        checks: {max-len: 24}
      - name: enc-key
        type: binary
        doc: 16 bytes for AES-CBC, 24 for 3DES, 16 and a salt of 4 for GCM. Never returned.
        checks: {max-len: 24}
      - name: lifetime-ms
        type: u64
        doc: The time from now until the set expires.
      - name: sequence
        type: u32
        doc: Both outbound SAs number their packets from the next one. The default is 0.
      - name: owner
        type: u32
        doc: The port id of the netlink socket that made the set.
      - name: counters
        type: nest
        nested-attributes: counter
        doc: Counters that are 0 are left out.
      - name: sets
        type: u32
        doc: How many the namespace has.
      - name: compartments
        type: u32
        doc: How many the namespace has.
      - name: ports
        type: u32
        doc: How many are protected in the namespace.
      - name: max-sets
        type: u32
        doc: The limit on its sets, and on its compartments.
  - name: end
    attributes:
      - name: ipv4
        type: u32
        byte-order: big-endian
        display-hint: ipv4
      - name: ipv6
        type: binary
        display-hint: ipv6
        checks: {exact-len: 16}
      - name: port-c
        type: u16
        doc: The client port. It talks to the other end's server port.
        checks: {min: 1}
      - name: port-s
        type: u16
        doc: The server port.
        checks: {min: 1}
      - name: spi-c
        type: u32
        doc: The SPI of the SA that leads to the client port.
        checks: {min: 256}
      - name: spi-s
        type: u32
        doc: The SPI of the SA that leads to the server port.
        checks: {min: 256}
  - name: counter
    attributes:
      - name: pad
        type: pad
      - name: esp-in-packets
        type: u64
        doc: Authentic ESP packets that passed the replay window.
      - name: esp-in-bytes
        type: u64
        doc: Their bytes, from the SPI to the ICV.
      - name: esp-out-packets
        type: u64
        doc: ESP packets made.
      - name: esp-out-bytes
        type: u64
        doc: Their bytes, from the SPI to the ICV.
      - name: esp-foreign
        type: u64
        doc: ESP packets with an SPI of no set, passed on to XFRM.
      - name: sigcomp-messages
        type: u64
        doc: Messages decompressed.
      - name: sigcomp-wire-bytes
        type: u64
        doc: Their size before decompression.
      - name: sigcomp-plain-bytes
        type: u64
        doc: Their size after it.
      - name: sigcomp-deferred
        type: u64
        doc: "Datagrams that went to the worker: long runs, and what queued behind one."
      - name: sigcomp-failures
        type: u64
        doc: Messages that failed; each is delivered as the NACK to send.
      - name: sigcomp-nacks
        type: u64
        doc: NACKs received.
      - name: drop-clear-text
        type: u64
        doc: UDP or TCP came to a protected port without ESP.
      - name: drop-hidden-ports
        type: u64
        doc: A packet or first fragment did not show which port it is for.
      - name: drop-wrong-address
        type: u64
        doc: The source address is not the SA's.
      - name: drop-truncated
        type: u64
        doc: The ESP packet or the header inside it is too short, or not whole blocks.
      - name: drop-replay
        type: u64
        doc: The sequence number was seen before, or is behind the window.
      - name: drop-bad-icv
        type: u64
        doc: The ICV is wrong.
      - name: drop-bad-padding
        type: u64
        doc: The padding or its length is wrong.
      - name: drop-bad-protocol
        type: u64
        doc: The packet is neither UDP nor TCP, or cannot be segmented.
      - name: drop-wrong-ports
        type: u64
        doc: The ports inside are not the SA's.
      - name: drop-bad-checksum
        type: u64
        doc: The UDP checksum is wrong.
      - name: drop-policy
        type: u64
        doc: An XFRM policy, a socket filter or a security module refused the datagram.
      - name: drop-no-socket
        type: u64
        doc: The port has no attached socket.
      - name: drop-socket-full
        type: u64
        doc: The socket's receive buffer is full.
      - name: drop-backlog-full
        type: u64
        doc: Too much waits for the worker, to be decompressed or decrypted.
      - name: drop-no-sa
        type: u64
        doc: A protected port sent to where no SA leads.
      - name: drop-exhausted
        type: u64
        doc: The SA has used its last sequence number.
      - name: drop-too-big
        type: u64
        doc: With ESP, or once decompressed, the message exceeds 64 KiB.
      - name: drop-no-memory
        type: u64
        doc: An allocation failed.
      - name: drop-crypto-error
        type: u64
        doc: The crypto driver failed, or its queue is full.
  - name: fact
    doc: What follows struct ims_facts. One that would be 0 or empty is left out.
    attributes:
      - name: flags
        type: u8
        doc: |
          The Q, S and I bits of RFC 3320 figure 12, and 0x80 if the message carried that byte
          and so replaces the last request.
      - name: parameters
        type: u8
        doc: The peer's cpb, dms and sms, as in RFC 3320 figure 13.
      - name: version
        type: u8
        doc: The peer's SigComp version.
      - name: requested
        type: binary
        doc: The feedback item to return to the peer, as on the wire.
      - name: returned
        type: binary
        doc: A feedback item that our compressor requested, as on the wire.
      - name: announced
        type: binary
        doc: The peer's local states, each a length and a partial identifier.
      - name: nack
        type: binary
        doc: A NACK message of RFC 4077, without returned feedback.

operations:
  list:
    - name: socket-attach
      doc: |
        Takes a UDP socket that has never been bound. From then on it receives nothing but what
        comes through an SA, each datagram behind its facts.
      attribute-set: ims
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [fd]
    - name: port-protect
      doc: |
        Closes the address and port of a bound socket to clear UDP and TCP, in both directions.
        The socket is an attached one, or a TCP socket that has yet to listen or connect. The port
        stays protected while the UDP socket is open, a set uses it, or any TCP socket is bound
        to it.
      attribute-set: ims
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [fd, sigcomp]
    - name: compartment-new
      doc: Makes an empty compartment.
      attribute-set: ims
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [dms, sms, cpb]
        reply:
          attributes: [compartment]
    - name: compartment-del
      doc: Frees its states. Sets that name it deliver SigComp messages as plain from then on.
      attribute-set: ims
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [compartment]
    - name: decompress
      doc: Runs one message of a TCP stream, and grants it the compartment.
      attribute-set: ims
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [compartment, data]
        reply:
          attributes: [data]
    - name: set-new
      doc: Installs all four SAs, or none.
      attribute-set: ims
      flags: [uns-admin-perm]
      do:
        request:
          attributes:
            [local, remote, alg, ealg, auth-key, enc-key, lifetime-ms, compartment, sequence]
        reply:
          attributes: [set]
    - name: set-update
      doc: Gives a set a new lifetime.
      attribute-set: ims
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [set, lifetime-ms]
    - name: set-del
      doc: Removes a set, and resets the TCP connections that no other set covers.
      attribute-set: ims
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [set]
    - name: set-get
      doc: One set, or all by rising id. A set that exists throughout a dump is in it once.
      attribute-set: ims
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [set]
        reply: &set
          attributes: [set, owner, local, remote, alg, ealg, lifetime-ms, compartment, counters]
      dump:
        reply: *set
    - name: stats-get
      doc: The totals of the namespace.
      attribute-set: ims
      flags: [uns-admin-perm]
      do:
        reply:
          attributes: [sets, compartments, ports, max-sets, counters]
    - name: set-expired-ntf
      doc: |
        The lifetime has ended, and the set is gone as by set-del. Notifications have sequence
        number 0. None is lost: they wait while the socket's buffer is half full.
      attribute-set: ims
      event:
        attributes: [set]
    - name: set-exhausted-ntf
      doc: Sent once, when an SA has fewer than 2^20 sequence numbers left. The set still works.
      attribute-set: ims
      event:
        attributes: [set]
