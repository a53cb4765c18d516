# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_user_table
label: User Table
category: '[P-OFDMA]/Measurement'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: Users
- id: spacing_hz
  label: Subcarrier Spacing (Hz)
  dtype: real
  default: 0
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: slots
- domain: message
  id: states
  optional: true

asserts:
- ${ 0 <= spacing_hz < float('inf') }

templates:
  # A hier block with a window needs Qt, and GRC leaves that to its blocks.
  imports: |-
    from PyQt5 import Qt
    from gnuradio import pofdma
  make: |-
    pofdma.user_table(${title}, ${spacing_hz})
    ${gui_hint() % f'self.{id}.widget'}
  callbacks:
  - "adjust('set_spacing_hz', lambda: ${spacing_hz})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Title', lambda: ${title})"

documentation: >-
  A live table with a row for each user heard: SNR, power, frequency offset, delay, packets,
  loss, width and coding.

file_format: 1
