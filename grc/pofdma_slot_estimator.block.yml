# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_slot_estimator
label: P-OFDMA Slot Estimator
category: '[P-OFDMA]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part

inputs:
- domain: stream
  dtype: complex
  vlen: ${ link.wf.fft_len }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ link.wf.fft_len }
  label: tones
- domain: stream
  dtype: complex
  vlen: ${ link.wf.fft_len }
  label: gains

asserts:
- ${ isinstance(link, pofdma.link) }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.slot_estimator(${link})

documentation: >-
  Estimates each user's channel and noise from the preamble and pilots of the Synchronizer's
  slots.


  The outputs "tones" and "gains" go to the Equalizer's inputs of the same names. Both are scaled
  to a noise power of 1, so set the Equalizer's Noise Power to 1.

file_format: 1
