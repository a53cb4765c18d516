# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_demapper
label: P-OFDMA Demapper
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
  vlen: ${ wf.fft_len }

asserts:
- ${ isinstance(wf, pofdma.waveform) }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.demapper(${wf})

documentation: >-
  Separates all users with one N-point FFT. Each output vector holds user 0's M subcarriers, then
  user 1's, and so on.

file_format: 1
