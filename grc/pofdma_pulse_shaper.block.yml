# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_pulse_shaper
label: Pulse Shaper
category: '[P-OFDMA]/Packet Link Parts'
flags: [python, cpp]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: user
  label: User
  dtype: int
  default: 0
- id: gain
  label: Gain (linear)
  dtype: real
  default: 0.0
  options: ['0.0']
  option_labels: [Automatic]
- id: peak_limit
  label: Peak Limit (dB)
  dtype: real
  default: 0
  options: ['0']
  option_labels: [None]
  hide: ${ 'none' if peak_limit else 'part' }

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }
- "${ not link or link.access != 'random'  # with Random Access, use the Transmitter }"
- ${ not link or 0 <= user < link.n_users }
- "${ not link or user in link.users or user not in range(link.n_users)  # a wide user has this user's comb }"
- ${ 0 <= peak_limit <= 20 }
- "${ not (link and peak_limit) or (link.oversample > 1 and link.pulse == 'rrc')  # a peak limit needs oversampling, and no GMSK }"
- ${ 0 <= gain <= 1e9 }

templates:
  imports: from gnuradio import pofdma
  make: pofdma.pulse_shaper(${link}, ${user}, ${gain}, ${peak_limit})
  callbacks:
  - "adjust('set_gain', lambda: ${gain})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'User', lambda: ${user})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Peak Limit (dB)', lambda: ${peak_limit})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/pulse_shaper.h>']
  declarations: pofdma::pulse_shaper::sptr ${id};
  make: |-
    this->${id} = pofdma::pulse_shaper::make(${link}, ${user}, ${gain}, ${peak_limit});
  callbacks:
  - set_gain(${gain})
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Oversamples one user's stream, after CP Add, with the link's filter: root-raised-cosine or GMSK in the
  periodic schemes, and one fitted to the user's own band in the baselines.

file_format: 1
