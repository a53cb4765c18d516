# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_cp_add
label: P-OFDMA CP Add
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
  vlen: ${ wf.fft_len }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ isinstance(wf, pofdma.waveform) }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.cp_add(${wf})

documentation: >-
  Turns blocks of N samples into a stream, each block behind its cyclic prefix.

file_format: 1
