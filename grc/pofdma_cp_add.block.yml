# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_cp_add
label: CP Add
category: '[P-OFDMA]/Core Transmit'
flags: [python, cpp]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: wf
  hide: part

inputs:
- domain: stream
  dtype: complex
  vlen: ${ wf.fft_len if wf else 1 }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 'Add a P-OFDMA Waveform block, and set its ID to wf' and type(wf) is pofdma.waveform }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.cp_add(${wf})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Waveform', lambda: ${wf})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/cp_add.h>']
  declarations: pofdma::cp_add::sptr ${id};
  make: |-
    this->${id} = pofdma::cp_add::make(${wf});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Turns blocks of N samples into a stream, each block behind its cyclic prefix.

file_format: 1
