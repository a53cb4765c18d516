# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_pilot_insert
label: Pilot Insert
category: '[P-OFDMA]/Core Transmit'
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
- id: pilot_blocks
  label: Pilot Blocks
  dtype: int
  default: 2
- id: data_blocks
  label: Data Blocks
  dtype: int
  default: 14

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 'Add a P-OFDMA Waveform block, and set its ID to wf' and type(wf) is pofdma.waveform }
- ${ not wf or 0 <= user < wf.n_users }
- ${ not wf or 1 <= pilot_blocks <= min(4096, 2**22 // wf.fft_len) }
- ${ 1 <= data_blocks < 2**31 }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.pilot_insert(${wf}, ${user}, ${pilot_blocks}, ${data_blocks})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Waveform', lambda: ${wf})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'User', lambda: ${user})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Pilot Blocks', lambda: ${pilot_blocks})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Data Blocks', lambda: ${data_blocks})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/pilot_insert.h>']
  declarations: pofdma::pilot_insert::sptr ${id};
  make: |-
    this->${id} = pofdma::pilot_insert::make(${wf}, ${user}, ${pilot_blocks}, ${data_blocks});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Puts a user's pilot blocks before every run of data blocks.

file_format: 1
