# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_user_bytes
label: User Bytes
category: '[P-OFDMA]/Packet Link'
flags: [python, cpp]

parameters:
- id: user
  label: User
  dtype: int
  default: 0
- id: on_loss
  label: Lost Packets
  dtype: string
  default: zeros
  options: [zeros, skip]
  option_labels: [Fill with Zeros, Leave Out]

inputs:
- domain: message
  id: pdus

outputs:
- domain: stream
  dtype: byte

asserts:
- ${ 0 <= user < 4096 }
- ${ pofdma.checks.spelled(on_loss, ('zeros', 'skip')) }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.user_bytes(${user}, ${on_loss})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'User', lambda: ${user})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Lost Packets', lambda: ${on_loss})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/user_bytes.h>']
  declarations: pofdma::user_bytes::sptr ${id};
  make: |-
    this->${id} = pofdma::user_bytes::make(${user}, ${on_loss.replace("'", '"')});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Set a File Sink after it to Unbuffered, or the file's end is written only when the flowgraph
  stops.

file_format: 1
