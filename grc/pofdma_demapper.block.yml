# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_demapper
label: Demapper
category: '[P-OFDMA]/Core Receive'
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
  vlen: ${ wf.fft_len if wf else 1 }

asserts:
- ${ 'Add a P-OFDMA Waveform block, and set its ID to wf' and type(wf) is pofdma.waveform }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.demapper(${wf})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Waveform', lambda: ${wf})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/demapper.h>']
  declarations: pofdma::demapper::sptr ${id};
  make: |-
    this->${id} = pofdma::demapper::make(${wf});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Separates all users with one N-point FFT. Each output vector holds user 0's M subcarriers, then
  user 1's, and so on.

file_format: 1
