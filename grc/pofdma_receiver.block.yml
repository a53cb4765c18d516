# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_receiver
label: Receiver
category: '[P-OFDMA]/Packet Link'
flags: [python, cpp]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: separation
  label: Separation
  dtype: string
  default: joint
  options: [joint, fft]
  option_labels: [Joint, FFT]
- id: grid
  label: Slot Grid
  dtype: string
  default: acquire
  options: [acquire, fixed]
  option_labels: [Acquire, Fixed]
- id: watched_user
  label: Watched Users
  dtype: raw
  default: None
  options: [None]
  option_labels: [All]
  hide: ${ 'part' if watched_user is None else 'none' }
- id: keep_symbols
  label: Keep Symbols Of
  dtype: int_vector
  default: '[]'
  hide: part
- id: deliver_failed
  label: Deliver Failed
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: 1
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: 0
  options: ['0', '1', '2']
  option_labels: [One for each core, One, Two]
  hide: part
- id: stages
  label: Stages
  dtype: raw
  default: '{}'
  hide: ${ 'none' if stages else 'part' }

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ min(max(antennas, 1), 8) }

outputs:
- domain: message
  id: pdus
  optional: true
- domain: message
  id: slots
  optional: true
- domain: message
  id: symbols
  optional: true
- domain: message
  id: failed
  optional: true

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }
- ${ pofdma.checks.spelled(separation, ('joint', 'fft')) }
- ${ pofdma.checks.spelled(grid, ('acquire', 'fixed')) }
- "${ not link or pofdma.checks.are_users(watched_user, link.n_users)  # write one of the link's users, or a list }"
- ${ not link or all(0 <= user < link.n_users for user in keep_symbols) }
- ${ 1 <= antennas <= 8 }
- ${ 0 <= threads <= 64 }
- ${ stages is None or type(stages) is dict and set(stages) <= {'estimate', 'equalize', 'demap'} }

templates:
  imports: |-
    from gnuradio import pofdma
    pofdma.guards.exit_if_a_stage_fails(__name__)
  make: |-
    pofdma.receiver(${link}, ${separation}, ${grid}, ${antennas}, ${threads}, ${stages})
    self.${id}.set_watched_user(${watched_user})
    self.${id}.set_deliver_failed(${deliver_failed})
    self.${id}.keep_symbols(${keep_symbols})
  callbacks:
  - "adjust('set_watched_user', lambda: ${watched_user})"
  - "adjust('set_deliver_failed', lambda: ${deliver_failed})"
  - "adjust('keep_symbols', lambda: ${keep_symbols})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Separation', lambda: ${separation})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Slot Grid', lambda: ${grid})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Antennas', lambda: ${antennas})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Threads', lambda: ${threads})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Stages', lambda: ${stages})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/receiver.h>']
  declarations: pofdma::receiver::sptr ${id};
  make: |-
    <% from gnuradio.pofdma.callbacks import cpp_users %>\
    % if stages():
    static_assert(false, "Stages are Python functions; empty that field of the Receiver, or generate Python");
    % endif
    this->${id} = pofdma::receiver::make(${link}, ${separation.replace("'", '"')}, ${grid.replace("'", '"')}, ${antennas}, ${threads});
    this->${id}->set_watched_user(${cpp_users(watched_user)});
    this->${id}->set_deliver_failed(${deliver_failed.replace('True', 'true').replace('False', 'false')});
    this->${id}->keep_symbols({${', '.join(map(str, keep_symbols()))}});
  callbacks:
  - <% from gnuradio.pofdma.callbacks import cpp_users %>set_watched_user(${cpp_users(watched_user)})
  - set_deliver_failed(${deliver_failed.replace('True', 'true').replace('False', 'false')})
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Finds, separates and decodes every user from the samples alone, at any signal level.
  Keep Symbols Of lists the users whose PDUs also carry their equalised symbols and EVM.
  Stages puts Python functions in the place of its steps, as in {"estimate": "mine.py:estimate"}, or
  {"demap": mine.demap} for a Python Module block named mine. If one fails, the program ends.

file_format: 1
