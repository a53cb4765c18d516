# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_slot_estimator
label: Slot Estimator
category: '[P-OFDMA]/Packet Link Parts'
flags: [python, cpp]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part

inputs:
- domain: stream
  dtype: complex
  vlen: ${ link.wf.fft_len if link else 1 }

outputs:
- domain: stream
  dtype: complex
  vlen: ${ link.wf.fft_len if link else 1 }
  label: tones
- domain: stream
  dtype: complex
  vlen: ${ link.wf.fft_len if link else 1 }
  label: gains

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.slot_estimator(${link})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/slot_estimator.h>']
  declarations: pofdma::slot_estimator::sptr ${id};
  make: |-
    this->${id} = pofdma::slot_estimator::make(${link});
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Estimates each user's channel and noise from the preamble and pilots of the Synchronizer's
  slots.

file_format: 1
