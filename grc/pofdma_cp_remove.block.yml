# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_cp_remove
label: CP Remove
category: '[P-OFDMA]/Core Receive'
flags: [python, cpp]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: wf
  hide: part
- id: delay
  label: Delay (samples)
  dtype: int
  default: 0
- id: margin
  label: Margin (samples)
  dtype: int
  default: 0

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
  vlen: ${ wf.fft_len if wf else 1 }

asserts:
- ${ 'Add a P-OFDMA Waveform block, and set its ID to wf' and type(wf) is pofdma.waveform }
- ${ -2**20 <= delay < 2**31 }
- ${ not wf or 0 <= margin <= wf.cp_len }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.cp_remove(${wf}, ${delay}, ${margin})
  callbacks:
  - "adjust('set_delay', lambda: ${delay})"
  - "adjust('set_margin', lambda: ${margin})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Waveform', lambda: ${wf})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/cp_remove.h>']
  declarations: pofdma::cp_remove::sptr ${id};
  make: |-
    this->${id} = pofdma::cp_remove::make(${wf}, ${delay}, ${margin});
  callbacks:
  - set_delay(${delay})
  - set_margin(${margin})
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  After a stock Channel Model, set Delay to -3: that block runs 3 samples early.

file_format: 1
