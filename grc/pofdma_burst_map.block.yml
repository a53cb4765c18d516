# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_burst_map
label: Burst Map
category: '[P-OFDMA]/Measurement'
flags: [python, need_qt_gui]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: title
  label: Title
  dtype: string
  default: Bursts
- id: n_slots
  label: Slots
  dtype: int
  default: 100
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: slots
- domain: message
  id: sent
  optional: true

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }
- ${ 1 <= n_slots <= 1024 }

templates:
  # A hier block with a window needs Qt, and GRC leaves that to its blocks.
  imports: |-
    from PyQt5 import Qt
    from gnuradio import pofdma
  make: |-
    pofdma.burst_map(${link}, ${title}, ${n_slots})
    ${gui_hint() % f'self.{id}.widget'}
  callbacks:
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Title', lambda: ${title})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Slots', lambda: ${n_slots})"

documentation: >-
  A live map of combs and slots, from a Receiver's "slots". Connect a Population's "sent" too, and
  it marks each message that was lost.

file_format: 1
