# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_papr_plot
label: PAPR Plot
category: '[P-OFDMA]/Measurement'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: PAPR
- id: labels
  label: Labels
  dtype: raw
  default: "['Signal']"
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: papr
  multiplicity: ${ max(1, min(len(labels), 8)) }

asserts:
- ${ isinstance(labels, (list, tuple)) and all(isinstance(label, str) for label in labels) }
- ${ 1 <= len(labels) <= 8 }

templates:
  # A hier block with a window needs Qt, and GRC leaves that to its blocks.
  imports: |-
    from PyQt5 import Qt
    from gnuradio import pofdma
  make: |-
    pofdma.papr_plot(${title}, ${labels})
    ${gui_hint() % f'self.{id}.widget'}
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Title', lambda: ${title})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Labels', lambda: ${labels})"

documentation: >-
  Draws the CCDF of the peak-to-average power ratio: the share of blocks above each level.

file_format: 1
