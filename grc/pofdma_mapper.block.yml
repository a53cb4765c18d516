# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_mapper
label: P-OFDMA Mapper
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
  make: pofdma.mapper(${wf})

documentation: >-
  Precodes each M symbols and turns them into one block of N samples on user 0's subcarriers, with
  their energy kept.


  It is the same for every user. The Phase Rotator after it moves the block onto a user's own
  subcarriers.

file_format: 1
