# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_usrp_gap_filler
label: USRP Gap Filler
category: '[P-OFDMA]/Radio'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: 2.5e+6

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }
- ${ 1 <= sample_rate <= 1e9 }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.usrp_gap_filler(${link}, ${sample_rate})
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Sample Rate', lambda: ${sample_rate})"

documentation: >-
  Puts zeros where a USRP Source lost samples.

file_format: 1
