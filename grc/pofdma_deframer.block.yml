# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_deframer
label: Deframer
category: '[P-OFDMA]/Packet Link Parts'
flags: [python, cpp]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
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

inputs:
- domain: stream
  dtype: complex
  vlen: ${ link.wf.fft_len if link else 1 }
  label: symbols
- domain: stream
  dtype: float
  vlen: ${ link.wf.fft_len if link else 1 }
  label: sinr
- domain: stream
  dtype: complex
  vlen: ${ link.wf.fft_len if link else 1 }
  label: tones
  optional: true
- domain: stream
  dtype: complex
  vlen: ${ link.wf.fft_len if link else 1 }
  label: gains
  optional: true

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
- "${ not link or pofdma.checks.are_users(watched_user, link.n_users)  # write one of the link's users, or a list }"
- ${ not link or all(0 <= user < link.n_users for user in keep_symbols) }

templates:
  imports: from gnuradio import pofdma
  make: |-
    pofdma.deframer(${link})
    self.${id}.set_watched_user(${watched_user})
    self.${id}.set_deliver_failed(${deliver_failed})
    self.${id}.keep_symbols(${keep_symbols})
  callbacks:
  - "adjust('set_watched_user', lambda: ${watched_user})"
  - "adjust('set_deliver_failed', lambda: ${deliver_failed})"
  - "adjust('keep_symbols', lambda: ${keep_symbols})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/deframer.h>']
  declarations: pofdma::deframer::sptr ${id};
  make: |-
    <% from gnuradio.pofdma.callbacks import cpp_users %>\
    this->${id} = pofdma::deframer::make(${link});
    this->${id}->set_watched_user(${cpp_users(watched_user)});
    this->${id}->set_deliver_failed(${deliver_failed.replace('True', 'true').replace('False', 'false')});
    this->${id}->keep_symbols({${', '.join(map(str, keep_symbols()))}});
  callbacks:
  - <% from gnuradio.pofdma.callbacks import cpp_users %>set_watched_user(${cpp_users(watched_user)})
  - set_deliver_failed(${deliver_failed.replace('True', 'true').replace('False', 'false')})
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Decodes every user's packets from the Equalizer's outputs "symbols" and "sinr", in a chain that
  starts with the Synchronizer and the Slot Estimator. Also connect the Slot Estimator's "tones"
  and "gains": failed packets then go round again. Behind an equalizer of your own they do not: every
  user, wide and GMSK ones too, is then read from its symbols alone.

file_format: 1
