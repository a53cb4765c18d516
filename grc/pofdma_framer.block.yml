# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_framer
label: Framer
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
- id: modulation
  label: Modulation
  dtype: string
  default: auto
  options: [auto, pi2bpsk, qpsk, 16qam, 64qam]
  option_labels: [Auto, pi/2-BPSK, QPSK, 16-QAM, 64-QAM]
- id: fec
  label: FEC
  dtype: string
  default: auto
  options: [auto, ldpc, conv]
  option_labels: [Auto, LDPC, Convolutional]
  hide: ${ 'part' if fec == 'auto' else 'none' }
- id: code_rate
  label: Code Rate
  dtype: string
  default: 1/2
  options: [1/5, 1/3, 1/2, 2/3, 3/4, 5/6, '1']
  option_labels: [1/5, 1/3, 1/2, 2/3, 3/4, 5/6, Uncoded]
- id: idle
  label: When Idle
  dtype: string
  default: silence
  options: [silence, beacon, wait, fill, random]
  option_labels: [Silence, Beacon, Wait, Fill, Random Packets]
- id: queue_limit
  label: Queue Limit (packets)
  dtype: int
  default: 4096
  hide: part

inputs:
- domain: message
  id: pdus
  optional: true

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }
- "${ not link or link.access != 'random'  # with Random Access, use the Transmitter }"
- ${ not link or 0 <= user < link.n_users }
- "${ not link or user in link.users or user not in range(link.n_users)  # a wide user has this user's comb }"
- "${ pofdma.link_settings.can_modulate(link, modulation)  # pi2bpsk, qpsk, 16qam, 64qam or auto; only Auto if the waveform has Points }"
- "${ not link or link.pulse == 'rrc' or pofdma.checks.spelled(modulation, ['pi2bpsk'])  # the GMSK pulse carries only pi/2-BPSK }"
- "${ pofdma.link_settings.can_send(None, None, fec, code_rate)  # Convolutional has the rates 1/2, 3/4 and Uncoded, and LDPC all but Uncoded }"
- "${ not pofdma.link_settings.can_send(None, None, fec, code_rate) or pofdma.link_settings.can_send(link, [user], fec, code_rate)  # this link needs FEC set to LDPC }"
- ${ pofdma.checks.spelled(idle, ('silence', 'beacon', 'wait', 'fill', 'random')) }
- ${ 1 <= queue_limit <= 2**20 }

templates:
  imports: from gnuradio import pofdma
  make: |-
    pofdma.framer(${link}, ${user}, ${modulation}, ${code_rate}, ${idle}, ${queue_limit}, ${fec})
    pofdma.live_link.add_sender(self, self.${id}, ${link}, [${user}])
  callbacks:
  - "adjust('set_modulation', lambda: ${modulation})"
  - "adjust('set_code', lambda: (${fec}, ${code_rate}))"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'User', lambda: ${user})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'When Idle', lambda: ${idle})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Queue Limit (packets)', lambda: ${queue_limit})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/framer.h>']
  declarations: pofdma::framer::sptr ${id};
  make: |-
    this->${id} = pofdma::framer::make(${link}, ${user}, ${modulation.replace("'", '"')}, ${code_rate.replace("'", '"')}, ${idle.replace("'", '"')}, ${queue_limit}, ${fec.replace("'", '"')});
  callbacks:
  - set_modulation(${modulation.replace("'", '"')})
  - set_code(${fec.replace("'", '"')}, ${code_rate.replace("'", '"')})
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  Turns packets into one user's slots of symbols: preamble, pilots, header and coded payload.
  For a wide user, give the Mapper link.waveform_of(user), and the Phase Rotator the User
  link.combs(user)[0].

file_format: 1
