# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_multiuser_transmitter
label: Multiuser Transmitter
category: '[P-OFDMA]/Packet Link'
flags: [python, cpp]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
  hide: part
- id: users
  label: Users
  dtype: raw
  default: None
  options: [None]
  option_labels: [All]
- id: output
  label: Output
  dtype: string
  default: bus
  options: [bus, sum]
  option_labels: [Bus, Sum]
- id: n_inputs
  label: Byte Inputs
  dtype: int
  default: 0
  hide: part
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
- id: idle
  label: When Idle
  dtype: string
  default: random
  options: [silence, beacon, wait, fill, random]
  option_labels: [Silence, Beacon, Wait, Fill, Random Packets]
- id: queue_limit
  label: Queue Limit (packets)
  dtype: int
  default: 4096
  hide: part
- id: packet_bytes
  label: Packet Bytes
  dtype: int
  default: 0
  options: ['0']
  option_labels: [Automatic]
  hide: ${ 'part' if n_inputs else 'all' }

inputs:
- domain: stream
  dtype: byte
  multiplicity: ${ max(1, min(n_inputs, 512)) }
  hide: ${ not n_inputs }
- domain: message
  id: pdus
  optional: true

outputs:
- domain: stream
  dtype: complex
  vlen: ${ 1 if not link or output.lower() == 'sum' else len(link.users) if users is None else len(users) }

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }
- "${ users is None or 1 <= len(users) == len(set(users))  # list each user once }"
- "${ not link or users is None or all(user in (range(link.n_users) if link.access == 'random' else link.users) for user in users)  # from 0 to link.n_users - 1, and not on a wide user's combs }"
- ${ not link or 0 <= n_inputs <= (len(link.users) if users is None else len(users)) }
- ${ pofdma.checks.spelled(output, ('bus', 'sum')) }
- "${ pofdma.link_settings.can_modulate(link, modulation)  # pi2bpsk, qpsk, 16qam, 64qam or auto; only Auto if the waveform has Points }"
- "${ pofdma.link_settings.can_send(None, None, fec, code_rate)  # Convolutional has the rates 1/2, 3/4 and Uncoded, and LDPC all but Uncoded }"
- "${ not pofdma.link_settings.can_send(None, None, fec, code_rate) or pofdma.link_settings.can_send(link, users, fec, code_rate)  # this link needs FEC set to LDPC }"
- ${ pofdma.checks.spelled(idle, ('silence', 'beacon', 'wait', 'fill', 'random')) }
- ${ 1 <= queue_limit <= 2**20 }
- "${ not link or link.pulse == 'rrc' or pofdma.checks.spelled(modulation, ['pi2bpsk'])  # the GMSK pulse carries only pi/2-BPSK }"
- ${ 0 <= peak_limit <= 20 }
- "${ not (link and peak_limit) or (link.oversample > 1 and link.pulse == 'rrc')  # a peak limit needs oversampling, and no GMSK }"
- ${ 0 <= gain <= 1e9 }
- ${ 0 <= packet_bytes <= 4095 }

templates:
  imports: from gnuradio import pofdma
  make: |-
    pofdma.multiuser_transmitter(
        ${link}, ${users}, ${modulation}, ${code_rate}, ${gain}, ${idle}, ${queue_limit}, ${output}, ${fec}
    )
    pofdma.live_link.add_sender(self, self.${id}, ${link}, ${users})
    self.${id}.set_peak_limit(${peak_limit})
    self.${id}.set_packet_bytes(${packet_bytes})
  callbacks:
  - "adjust('set_modulation', lambda: ${modulation})"
  - "adjust('set_code', lambda: (${fec}, ${code_rate}))"
  - "adjust('set_gain', lambda: ${gain})"
  - "adjust('set_peak_limit', lambda: ${peak_limit})"
  - "adjust('set_packet_bytes', lambda: ${packet_bytes})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Users', lambda: ${users})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Output', lambda: ${output})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Byte Inputs', lambda: ${n_inputs})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'When Idle', lambda: ${idle})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Queue Limit (packets)', lambda: ${queue_limit})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/multiuser_transmitter.h>']
  declarations: pofdma::multiuser_transmitter::sptr ${id};
  make: |-
    this->${id} = pofdma::multiuser_transmitter::make(${link}, {${', '.join(map(str, link().users if users() is None else users()))}}, ${modulation.replace("'", '"')}, ${code_rate.replace("'", '"')}, ${gain}, ${idle.replace("'", '"')}, ${queue_limit}, ${output.replace("'", '"')}, ${fec.replace("'", '"')});
    this->${id}->set_peak_limit(${peak_limit});
    this->${id}->set_packet_bytes(${packet_bytes});
  callbacks:
  - set_modulation(${modulation.replace("'", '"')})
  - set_code(${fec.replace("'", '"')}, ${code_rate.replace("'", '"')})
  - set_gain(${gain})
  - set_peak_limit(${peak_limit})
  - set_packet_bytes(${packet_bytes})
  link: ['gnuradio::gnuradio-pofdma']
  packages: [gnuradio-pofdma]

documentation: >-
  For the simulator, set the Multiuser Channel's Input to Bus, with the same Users. For a radio,
  set Output to Sum.

file_format: 1
