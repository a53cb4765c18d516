# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_cp_remove
label: P-OFDMA CP Remove
category: '[P-OFDMA]'
flags: [python]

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
  vlen: ${ wf.fft_len }

asserts:
- ${ isinstance(wf, pofdma.waveform) }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.cp_remove(${wf})

documentation: >-
  Drops the cyclic prefixes from a stream and gives blocks of N samples.


  The stream must start at a prefix. Where the timing is unknown, as with a radio, use the packet
  link's Synchronizer or Receiver.

file_format: 1
