# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_constellation_plot
label: Constellation Plot
category: '[P-OFDMA]/Measurement'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: Constellations
- id: users
  label: Users
  dtype: raw
  default: None
  options: [None]
  option_labels: [All That Are Heard]
- id: n_points
  label: Points per User
  dtype: int
  default: 1024
  hide: part
- id: before
  label: Before Cancellation
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Show, Hide]
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: symbols

asserts:
- "${ pofdma.checks.are_users(users, 2**24)  # write one user or a list, as in [1, 2, 7] }"
- ${ not hasattr(users, '__len__') or len(users) <= 256 }
- ${ 1 <= n_points <= 16384 }

templates:
  # A hier block with a window needs Qt, and GRC leaves that to its blocks.
  imports: |-
    from PyQt5 import Qt
    from gnuradio import pofdma
  make: |-
    pofdma.constellation_plot(${title}, ${users}, ${n_points}, ${before})
    ${gui_hint() % f'self.{id}.widget'}
  callbacks:
  - "adjust('set_users', lambda: ${users})"
  - "adjust('set_before', lambda: ${before})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Title', lambda: ${title})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Points per User', lambda: ${n_points})"

documentation: >-
  Each user's equalised symbols, from a Receiver's or Deframer's "symbols". Users that share tones
  are shown before and after the others were cancelled.

file_format: 1
