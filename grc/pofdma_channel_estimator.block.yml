# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_channel_estimator
label: Channel Estimator
category: '[P-OFDMA]/Core Receive'
flags: [python, cpp]

parameters:
- id: wf
  label: Waveform
  dtype: raw
  default: wf
  hide: part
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
  vlen: ${ wf.fft_len if wf else 1 }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ wf.fft_len if wf else 1 }
  label: tones
- domain: stream
  dtype: complex
  vlen: ${ wf.fft_len if wf else 1 }
  label: gains

asserts:
- ${ 'Add a P-OFDMA Waveform block, and set its ID to wf' and type(wf) is pofdma.waveform }
- ${ not wf or 1 <= pilot_blocks <= min(4096, 2**22 // wf.fft_len) }
- ${ 1 <= data_blocks < 2**31 }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.channel_estimator(${wf}, ${pilot_blocks}, ${data_blocks})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Waveform', lambda: ${wf})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Pilot Blocks', lambda: ${pilot_blocks})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Data Blocks', lambda: ${data_blocks})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/channel_estimator.h>']
  declarations: pofdma::channel_estimator::sptr ${id};
  make: |-
    this->${id} = pofdma::channel_estimator::make(${wf}, ${pilot_blocks}, ${data_blocks});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Estimates every user's channel from the pilots of Pilot Insert, and removes them.

file_format: 1
