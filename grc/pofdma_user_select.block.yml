# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_user_select
label: User Select
category: '[P-OFDMA]/Core Receive'
flags: [python, cpp]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: wf
  hide: part
- id: user
  label: User
  dtype: int
  default: 0

inputs:
- domain: stream
  dtype: complex
  vlen: ${ wf.fft_len if wf else 1 }
- domain: message
  id: user
  optional: true

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 'Add a P-OFDMA Waveform block, and set its ID to wf' and type(wf) is pofdma.waveform }
- ${ not wf or 0 <= user < wf.n_users }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.user_select(${wf}, ${user})
  callbacks:
  - "adjust('set_user', lambda: ${user})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Waveform', lambda: ${wf})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/user_select.h>']
  declarations: pofdma::user_select::sptr ${id};
  make: |-
    this->${id} = pofdma::user_select::make(${wf}, ${user});
  callbacks:
  - set_user(${user})
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Picks one user's M values from each vector of the Demapper or Equalizer, and gives them as a
  stream.

file_format: 1
