# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_mapper
label: Mapper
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

outputs:
- domain: stream
  dtype: complex
  vlen: ${ wf.fft_len if wf else 1 }

asserts:
- ${ 'Add a P-OFDMA Waveform block, and set its ID to wf' and type(wf) is pofdma.waveform }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.mapper(${wf})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Waveform', lambda: ${wf})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/mapper.h>']
  declarations: pofdma::mapper::sptr ${id};
  make: |-
    this->${id} = pofdma::mapper::make(${wf});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Precodes each M symbols and turns them into one block of N samples on user 0's subcarriers, with
  their energy kept.

file_format: 1
