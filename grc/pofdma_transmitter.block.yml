# SPDX-License-Identifier: GPL-3.0-or-later
id: pofdma_transmitter
label: Transmitter
category: '[P-OFDMA]/Packet Link'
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
- id: source
  label: Input
  dtype: enum
  default: pdus
  options: [pdus, bytes]
  option_labels: [PDUs, Byte Stream]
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
  default: silence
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
  hide: ${ 'part' if source == 'bytes' else 'all' }

inputs:
- domain: stream
  dtype: byte
  hide: ${ source != 'bytes' }
- domain: message
  id: pdus
  optional: true
  hide: ${ source == 'bytes' }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 'Add a P-OFDMA Link block, and set its ID to link' and type(link) is pofdma.link }
- ${ not link or 0 <= user < link.n_users }
- "${ not link or link.access == 'random' or user in link.users or user not in range(link.n_users)  # a wide user has this user's comb }"
- "${ pofdma.link_settings.can_modulate(link, modulation)  # pi2bpsk, qpsk, 16qam, 64qam or auto; only Auto if the waveform has Points }"
- "${ pofdma.link_settings.can_send(None, None, fec, code_rate)  # Convolutional has the rates 1/2, 3/4 and Uncoded, and LDPC all but Uncoded }"
- "${ not pofdma.link_settings.can_send(None, None, fec, code_rate) or pofdma.link_settings.can_send(link, [user], fec, code_rate)  # this link needs FEC set to LDPC }"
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
    pofdma.transmitter(
        ${link}, ${user}, ${modulation}, ${code_rate}, ${gain}, ${idle}, ${queue_limit}, ${fec}
    )
    pofdma.live_link.add_sender(self, self.${id}, ${link}, [${user}])
    self.${id}.set_peak_limit(${peak_limit})
    self.${id}.set_packet_bytes(${packet_bytes})
  callbacks:
  - "adjust('set_modulation', lambda: ${modulation})"
  - "adjust('set_code', lambda: (${fec}, ${code_rate}))"
  - "adjust('set_gain', lambda: ${gain})"
  - "adjust('set_peak_limit', lambda: ${peak_limit})"
  - "adjust('set_packet_bytes', lambda: ${packet_bytes})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Link', lambda: ${link})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'User', lambda: ${user})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'When Idle', lambda: ${idle})"
  - "pofdma.fixed(self.alias(), ${repr(id)}, 'Queue Limit (packets)', lambda: ${queue_limit})"

cpp_templates:
  includes: ['#include <gnuradio/pofdma/transmitter.h>']
  declarations: pofdma::transmitter::sptr ${id};
  make: |-
    this->${id} = pofdma::transmitter::make(${link}, ${user}, ${modulation.replace("'", '"')}, ${code_rate.replace("'", '"')}, ${gain}, ${idle.replace("'", '"')}, ${queue_limit}, ${fec.replace("'", '"')});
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
  To send a file, set Input to Byte Stream and connect a File Source. With nothing connected it
  sends nothing, unless When Idle is Random Packets. The automatic Gain is the one at which all
  users together stay under 0.8.

file_format: 1
